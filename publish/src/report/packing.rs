//! Whole numbers as text that a page can unpack.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::Compression;
use flate2::write::ZlibEncoder;

/// Each number takes seven bits a byte, with its sign in the lowest.
#[derive(Default)]
pub(super) struct Numbers(Vec<u8>);

impl Numbers {
    pub(super) fn push(&mut self, number: i64) {
        let mut rest = ((number << 1) ^ (number >> 63)).cast_unsigned();
        while rest >= 128 {
            self.0.push(rest as u8 | 128);
            rest >>= 7;
        }
        self.0.push(rest as u8);
    }

    /// Deflated, in base 64.
    pub(super) fn packed(&self) -> String {
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(3));
        BASE64_STANDARD.encode(
            encoder
                .write_all(&self.0)
                .and_then(|()| encoder.finish())
                .expect("memory takes any write"),
        )
    }
}
