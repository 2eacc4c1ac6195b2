//! Large arrays that are visited a piece at a time, and so can wait in a temporary file.
//!
//! The file is read and written, not mapped: a full disk is then an error instead of a signal, and
//! its pages do not count as the run's memory.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, cast_slice, cast_slice_mut, zeroed_vec};

use crate::{Error, Result};

/// Whether this build and system can keep arrays in files.
pub const CAN_SPILL: bool = cfg!(all(unix, feature = "outputs"));

/// An array in memory, or in its own stretch of a file that has no name and goes with its last array.
pub struct SpillArray<T>(Storage<T>);

enum Storage<T> {
    Memory(Vec<T>),
    File { file: Arc<File>, start: usize, length: usize },
}

impl<T: Pod> SpillArray<T> {
    /// Arrays of zeros with these lengths, which share a file if they are `spilled`.
    pub fn several(lengths: impl Iterator<Item = usize>, spilled: bool) -> Result<Vec<Self>> {
        if !spilled {
            return Ok(lengths.map(|length| Self(Storage::Memory(zeroed_vec(length)))).collect());
        }
        let (lengths, mut end) = (Vec::from_iter(lengths), 0);
        let file = Arc::new(system::create().map_err(failed)?);
        file.set_len((lengths.iter().sum::<usize>() * size_of::<T>()) as u64).map_err(failed)?;
        let array = |length| {
            end += length;
            Self(Storage::File { file: file.clone(), start: end - length, length })
        };
        Ok(lengths.into_iter().map(array).collect())
    }

    /// The number of its values.
    pub fn cells(&self) -> usize {
        match &self.0 {
            Storage::Memory(values) => values.len(),
            Storage::File { length, .. } => *length,
        }
    }

    /// Some of its values.
    pub fn read(&self, range: Range<usize>) -> Result<Cow<'_, [T]>> {
        match &self.0 {
            Storage::Memory(values) => Ok(values[range].into()),
            Storage::File { file, start, .. } => {
                let mut values = zeroed_vec(range.len());
                let at = ((start + range.start) * size_of::<T>()) as u64;
                system::read(file, cast_slice_mut(&mut values), at).map_err(failed)?;
                Ok(values.into())
            }
        }
    }

    /// All of its values.
    pub fn into_vec(self) -> Result<Vec<T>> {
        match self.0 {
            Storage::Memory(values) => Ok(values),
            Storage::File { length, .. } => Ok(self.read(0..length)?.into_owned()),
        }
    }

    /// Changes some of its values.
    pub fn update(&mut self, range: Range<usize>, change: impl FnOnce(&mut [T])) -> Result<()> {
        if let Storage::Memory(values) = &mut self.0 {
            change(&mut values[range]);
            return Ok(());
        }
        let mut values = self.read(range.clone())?.into_owned();
        change(&mut values);
        self.write(range.start, &values)
    }

    /// Replaces its values from `at` on.
    pub fn write(&mut self, at: usize, values: &[T]) -> Result<()> {
        match &mut self.0 {
            Storage::Memory(all) => all[at..][..values.len()].copy_from_slice(values),
            Storage::File { file, start, .. } => {
                let at = ((*start + at) * size_of::<T>()) as u64;
                system::write(file, cast_slice(values), at).map_err(failed)?;
            }
        }
        Ok(())
    }
}

fn failed(cause: io::Error) -> Error {
    let advice = "set TMPDIR to a folder with room for the run's temporary files";
    let cause = io::Error::new(cause.kind(), format!("{cause}; {advice}"));
    Error::Io { path: std::env::temp_dir(), cause }
}

#[cfg(all(unix, feature = "outputs"))]
mod system {
    use std::os::unix::fs::FileExt;

    pub(super) use tempfile::tempfile as create;

    use super::{File, io};

    pub(super) fn read(file: &File, bytes: &mut [u8], at: u64) -> io::Result<()> {
        file.read_exact_at(bytes, at)
    }

    pub(super) fn write(file: &File, bytes: &[u8], at: u64) -> io::Result<()> {
        file.write_all_at(bytes, at)
    }
}

#[cfg(not(all(unix, feature = "outputs")))]
mod system {
    use super::{File, io};

    pub(super) fn create() -> io::Result<File> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(super) fn write(_: &File, _: &[u8], _: u64) -> io::Result<()> {
        create().map(drop)
    }

    pub(super) use write as read;
}
