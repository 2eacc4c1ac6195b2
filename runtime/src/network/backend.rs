//! The choice of what evaluates a member.

use std::fmt;
use std::str::FromStr;

use crate::kernel::InstructionSet;

/// What evaluates the members. Results agree within float32 rounding.
///
/// ```
/// use migflux_runtime::Backend;
///
/// assert!("portable".parse::<Backend>().is_ok_and(Backend::is_available));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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
    /// tract.
    Tract,
}

impl Backend {
    /// Every backend, whether or not this processor can run it.
    pub const ALL: &[Self] =
        &[Self::Auto, Self::Avx512, Self::Avx2, Self::Neon, Self::Portable, Self::Tract];

    /// The name that `--backend` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Avx512 => "avx512",
            Self::Avx2 => "avx2",
            Self::Neon => "neon",
            Self::Portable => "portable",
            Self::Tract => "tract",
        }
    }

    /// Whether this processor can run it.
    pub fn is_available(self) -> bool {
        matches!(self, Self::Auto | Self::Tract) || InstructionSet::detect(self).is_some()
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Backend {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Self::ALL.iter().copied().find(|backend| backend.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|backend| backend.name()).collect();
            format!("the backends are {}", names.join(", "))
        })
    }
}
