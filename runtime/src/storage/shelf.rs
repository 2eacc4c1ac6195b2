//! Large arrays that are visited a piece at a time, and so can wait in a temporary file.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, cast_slice, cast_slice_mut, zeroed_vec};

use crate::Result;
use scratch::Scratch;

/// An array in memory, or in its own stretch of a file that has no name and goes with its last shelf.
pub(crate) enum Shelf<T> {
    Memory(Vec<T>),
    File { file: Arc<Scratch>, start: usize, length: usize },
}

/// Whether this build and system can keep shelves in files.
pub(crate) const HAS_FILES: bool = cfg!(all(unix, feature = "long-runs"));

impl<T: Pod> Shelf<T> {
    /// Arrays of zeros with these lengths, which share a file if they are `filed`.
    pub(crate) fn several(lengths: impl Iterator<Item = usize>, filed: bool) -> Result<Vec<Self>> {
        if !filed {
            return Ok(lengths.map(|length| Self::Memory(zeroed_vec(length))).collect());
        }
        let (lengths, mut end) = (Vec::from_iter(lengths), 0);
        let file = Arc::new(Scratch::new(lengths.iter().sum::<usize>() * size_of::<T>())?);
        let shelf = |length| {
            end += length;
            Self::File { file: file.clone(), start: end - length, length }
        };
        Ok(lengths.into_iter().map(shelf).collect())
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Memory(values) => values.len(),
            Self::File { length, .. } => *length,
        }
    }

    pub(crate) fn read(&self, range: Range<usize>) -> Result<Cow<'_, [T]>> {
        match self {
            Self::Memory(values) => Ok(values[range].into()),
            Self::File { file, start, .. } => {
                let mut values = zeroed_vec(range.len());
                file.read((start + range.start) * size_of::<T>(), cast_slice_mut(&mut values))?;
                Ok(values.into())
            }
        }
    }

    pub(crate) fn update(
        &mut self,
        range: Range<usize>,
        change: impl FnOnce(&mut [T]),
    ) -> Result<()> {
        if let Self::Memory(values) = self {
            change(&mut values[range]);
            return Ok(());
        }
        let mut values = self.read(range.clone())?.into_owned();
        change(&mut values);
        self.write(range.start, &values)
    }

    pub(crate) fn write(&mut self, at: usize, values: &[T]) -> Result<()> {
        match self {
            Self::Memory(all) => all[at..][..values.len()].copy_from_slice(values),
            Self::File { file, start, .. } => {
                file.write((*start + at) * size_of::<T>(), cast_slice(values))?;
            }
        }
        Ok(())
    }
}

#[cfg(all(unix, feature = "long-runs"))]
mod scratch {
    use std::fs::File;
    use std::os::unix::fs::FileExt;

    use crate::{Error, Result};

    pub(crate) struct Scratch(File);

    fn failed(cause: std::io::Error) -> Error {
        let advice = "set TMPDIR to a folder with room for the run's temporary files";
        let cause = std::io::Error::new(cause.kind(), format!("{cause}; {advice}"));
        Error::Io { path: std::env::temp_dir(), cause }
    }

    impl Scratch {
        pub(super) fn new(bytes: usize) -> Result<Self> {
            let file = tempfile::tempfile().map_err(failed)?;
            file.set_len(bytes as u64).map_err(failed)?;
            Ok(Self(file))
        }

        pub(super) fn read(&self, at: usize, bytes: &mut [u8]) -> Result<()> {
            self.0.read_exact_at(bytes, at as u64).map_err(failed)
        }

        pub(super) fn write(&self, at: usize, bytes: &[u8]) -> Result<()> {
            self.0.write_all_at(bytes, at as u64).map_err(failed)
        }
    }
}

#[cfg(not(all(unix, feature = "long-runs")))]
mod scratch {
    use crate::{Error, Result};

    pub(crate) enum Scratch {}

    impl Scratch {
        pub(super) fn new(_: usize) -> Result<Self> {
            Err(Error::Mismatch("this build keeps no temporary files".into()))
        }

        pub(super) fn read(&self, _: usize, _: &mut [u8]) -> Result<()> {
            match *self {}
        }

        pub(super) fn write(&self, _: usize, _: &[u8]) -> Result<()> {
            match *self {}
        }
    }
}
