//! The choice of what evaluates a member.

use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, IntoStaticStr, VariantArray};

/// What evaluates the members. Results agree within float32 rounding.
///
/// ```
/// use migflux_runtime::Backend;
///
/// assert!("portable".parse::<Backend>().is_ok_and(Backend::is_available));
/// ```
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    Display,
    EnumString,
    IntoStaticStr,
    VariantArray,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase", parse_err_ty = String, parse_err_fn = unknown)]
#[non_exhaustive]
pub enum Backend {
    /// The fastest fused kernel for dense networks, and tract for any other graph.
    #[default]
    Auto,
    /// The fused kernel with AVX-512.
    Avx512,
    /// The fused kernel with AVX2 and FMA.
    Avx2,
    /// The fused kernel with NEON.
    Neon,
    /// The fused kernel in plain Rust.
    Portable,
    /// tract, which needs the feature of that name.
    Tract,
}

impl Backend {
    /// Every backend, whether or not this processor can run it.
    pub const ALL: &[Self] = Self::VARIANTS;

    /// The name that options give it.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

fn unknown(_: &str) -> String {
    let names: Vec<_> = Backend::ALL.iter().map(|backend| backend.name()).collect();
    format!("the backends are {}", names.join(", "))
}
