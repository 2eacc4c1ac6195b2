//! What a download is given, and what it tells.

use std::fs::File;
use std::io::{self, Seek, Write};

/// Where the bytes go.
pub trait Restartable: Write {
    /// Forgets what was written, for a server that can only send a file from its start.
    fn restart(&mut self) -> io::Result<()>;
}

impl Restartable for File {
    fn restart(&mut self) -> io::Result<()> {
        self.set_len(0)?;
        self.rewind()
    }
}

impl Restartable for Vec<u8> {
    fn restart(&mut self) -> io::Result<()> {
        self.clear();
        Ok(())
    }
}

impl Restartable for io::Sink {
    fn restart(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// What is known of a file's bytes. A download stops once it is past them.
#[derive(Clone, Copy)]
pub enum Size {
    /// This also shows up a cut in a reply that does not give its length.
    Expected(u64),
    /// A limit.
    AtMost(u64),
}

impl Size {
    /// The most bytes that are read.
    pub fn limit(self) -> u64 {
        let (Self::Expected(bytes) | Self::AtMost(bytes)) = self;
        bytes
    }
}

/// What a download tells its caller.
pub enum Notice {
    /// The bytes so far, which fall back to zero when a file starts again.
    Progress(u64),
    /// Why it waits, and for how long.
    Wait(String),
}

/// Why a download failed. The caller adds the URL.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "each message says it")]
pub enum DownloadError {
    #[error("the server has no such file")]
    Missing,
    #[error("access was refused: {0}")]
    Refused(reqwest::StatusCode),
    #[error("larger than the limit of {0} bytes")]
    TooLarge(u64),
    #[error("{0}")]
    Unavailable(String),
    /// The server cannot be reached, or kept failing.
    #[error("{0}")]
    GaveUp(String),
    #[error(transparent)]
    Write(io::Error),
}

/// An error with those of its sources that it does not already quote.
pub fn causes(error: &dyn std::error::Error) -> String {
    let sources = std::iter::successors(error.source(), |error| error.source());
    sources.map(ToString::to_string).fold(error.to_string(), |text, source| {
        if text.contains(&source) { text } else { format!("{text}: {source}") }
    })
}
