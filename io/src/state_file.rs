//! Working state on disk: a line of JSON, arrays of little-endian numbers, and the SHA-256 of both.
//!
//! Unlike safetensors, this can be read a piece at a time, so loading does not double the memory.

use std::io::{BufRead, ErrorKind, Read, Write};
use std::path::Path;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::{Error, Result, check_format};

const MAX_HEADER_BYTES: u64 = 64 << 20;

/// What a header calls itself. This version is written, and all up to it are read.
#[derive(Clone, Copy)]
pub struct Format {
    /// Such as `migflux-stepper`.
    pub name: &'static str,
    /// The newest.
    pub version: u32,
}

/// Writes a state file.
pub struct Writer<'p, W> {
    out: W,
    hash: Sha256,
    /// For messages.
    path: &'p Path,
}

impl<'p, W: Write> Writer<'p, W> {
    /// Writes the header. The `path` is for messages.
    pub fn new(out: W, path: &'p Path, format: Format, header: &impl Serialize) -> Result<Self> {
        let mut header = json!(header);
        (header["format"], header["version"]) = (format.name.into(), format.version.into());
        let mut writer = Self { out, hash: Sha256::new(), path };
        writer.array(format!("{header}\n").as_bytes())?;
        Ok(writer)
    }

    /// Writes the next array.
    pub fn array(&mut self, values: &[impl Pod]) -> Result<()> {
        self.hash.update(cast_slice::<_, u8>(values));
        self.out.write_all(cast_slice(values)).map_err(Error::io(self.path))
    }

    /// Ends it with its hash.
    pub fn finish(mut self) -> Result<W> {
        self.out
            .write_all(&self.hash.finalize())
            .and_then(|()| self.out.flush())
            .map_err(Error::io(self.path))?;
        Ok(self.out)
    }
}

/// Reads a state file.
pub struct Reader<'p, R> {
    source: R,
    hash: Sha256,
    path: &'p Path,
}

impl<'p, R: BufRead> Reader<'p, R> {
    /// Reads the header. The `path` is for messages.
    pub fn new<H: DeserializeOwned>(
        mut source: R,
        path: &'p Path,
        format: Format,
    ) -> Result<(Self, H)> {
        let mut line = Vec::new();
        (&mut source)
            .take(MAX_HEADER_BYTES)
            .read_until(b'\n', &mut line)
            .map_err(Error::io(path))?;
        let header = check_format(&line, format.name, format.version)
            .and_then(|()| serde_json::from_slice(&line).map_err(|cause| cause.to_string()))
            .map_err(|cause| Error::invalid(path.display(), cause))?;
        Ok((Self { source, hash: Sha256::new_with_prefix(&line), path }, header))
    }

    /// Reads the next array.
    pub fn array<T: Pod>(&mut self, length: usize) -> Result<Vec<T>> {
        let mut values = vec![T::zeroed(); length];
        self.source.read_exact(cast_slice_mut(&mut values)).map_err(|cause| {
            match cause.kind() {
                ErrorKind::UnexpectedEof => {
                    Error::invalid(self.path.display(), "damaged: it ends early")
                }
                _ => Error::io(self.path)(cause),
            }
        })?;
        self.hash.update(cast_slice::<_, u8>(&values));
        Ok(values)
    }

    /// An error that names the file.
    pub fn invalid(&self, cause: impl std::fmt::Display) -> Error {
        Error::invalid(self.path.display(), cause)
    }

    /// Checks the hash, and that nothing follows it.
    pub fn finish(mut self) -> Result<()> {
        let mut rest = Vec::new();
        (&mut self.source).take(33).read_to_end(&mut rest).map_err(Error::io(self.path))?;
        match rest[..] == self.hash.clone().finalize()[..] {
            true => Ok(()),
            false => Err(self.invalid("damaged: its SHA-256 is wrong")),
        }
    }
}

/// Refuses state from other inputs or options, naming those that differ.
pub fn require_same(subject: impl std::fmt::Display, stored: &Value, ours: &Value) -> Result<()> {
    let keys = ours.as_object().into_iter().flatten();
    let differing: Vec<_> =
        keys.filter(|(key, value)| stored[key] != **value).map(|entry| entry.0.as_str()).collect();
    match differing.is_empty() {
        true => Ok(()),
        false => Err(Error::invalid(
            subject,
            format!("it is from a run that differs in: {}", differing.join(", ")),
        )),
    }
}
