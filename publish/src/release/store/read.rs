//! Streams an object out of any store, and hashes it on the way.

use std::io::{self, Write};
use std::path::Path;

use futures_util::StreamExt;
use migflux_io::Hasher;
use migflux_io::http::{Client, DownloadError, Notice, Restartable, Size};
use migflux_runtime::Error;
use object_store::ObjectStoreExt;
use url::Url;

use super::{Service, Store};
use crate::release::Result;
use crate::{Event, ReleaseError};

/// What a read met.
#[derive(PartialEq)]
pub(crate) enum Found {
    Nothing,
    /// Reading stopped at the limit.
    TooLarge,
    Whole {
        bytes: u64,
        sha256: String,
    },
}

impl Store {
    /// Streams an object into an empty sink. Progress is that of this one object.
    pub(crate) fn read(
        &self,
        name: &str,
        size: Size,
        sink: &mut dyn Restartable,
        tell: &dyn Fn(Event),
    ) -> Result<Found> {
        let sink = Hashing { sink, bytes: 0, hash: Hasher::default() };
        match &self.backend {
            Service::Web { client, origin } => {
                self.read_url(client, &self.url(origin, name)?, name, size, sink, tell)
            }
            _ => self.runtime.block_on(self.read_object(name, size.limit(), sink, tell)),
        }
    }

    /// A whole small object, or `None` if it is absent. Only notes are told.
    pub(crate) fn get(
        &self,
        name: &str,
        limit: u64,
        tell: &dyn Fn(Event),
    ) -> Result<Option<Vec<u8>>> {
        let notes = |event| {
            if matches!(event, Event::Note(_)) {
                tell(event);
            }
        };
        let mut bytes = Vec::new();
        match self.read(name, Size::AtMost(limit), &mut bytes, &notes)? {
            Found::Nothing => Ok(None),
            Found::TooLarge => {
                Err(ReleaseError::damaged(self.show(name), format!("more than {limit} bytes")))
            }
            Found::Whole { .. } => Ok(Some(bytes)),
        }
    }

    async fn read_object(
        &self,
        name: &str,
        limit: u64,
        mut sink: Hashing<'_>,
        tell: &dyn Fn(Event),
    ) -> Result<Found> {
        let mut chunks = match self.reader()?.get(&self.key(name)).await {
            Ok(object) => object.into_stream(),
            Err(object_store::Error::NotFound { .. }) => return Ok(Found::Nothing),
            Err(error) => return Err(self.failed(name, &error)),
        };
        while let Some(chunk) = chunks.next().await {
            let chunk = chunk.map_err(|error| self.failed(name, &error))?;
            if sink.bytes + chunk.len() as u64 > limit {
                return Ok(Found::TooLarge);
            }
            sink.write_all(&chunk).map_err(Error::io(Path::new(name)))?;
            tell(Event::Progress { done: sink.bytes, total: limit });
        }
        Ok(sink.finish())
    }

    fn read_url(
        &self,
        client: &Client,
        url: &Url,
        name: &str,
        size: Size,
        mut sink: Hashing,
        tell: &dyn Fn(Event),
    ) -> Result<Found> {
        let place = self.show(name);
        let pass_on = |notice| match notice {
            Notice::Progress(done) => tell(Event::Progress { done, total: size.limit() }),
            Notice::Wait(text) => tell(Event::Note(format!("{place}: {text}"))),
        };
        match client.download(url, size, &mut sink, &pass_on) {
            Ok(()) => Ok(sink.finish()),
            Err(DownloadError::Missing) => Ok(Found::Nothing),
            Err(DownloadError::TooLarge(_)) => Ok(Found::TooLarge),
            Err(DownloadError::Write(cause)) => Err(Error::io(Path::new(name))(cause).into()),
            Err(refusal @ DownloadError::Refused(_)) => {
                Err(ReleaseError::Credentials(format!("{place}: {refusal}")))
            }
            Err(DownloadError::Unavailable(cause) | DownloadError::GaveUp(cause)) => {
                Err(ReleaseError::Unavailable(format!("{place}: {cause}")))
            }
        }
    }

    fn url(&self, origin: &Url, name: &str) -> Result<Url> {
        let mut url = origin.clone();
        url.path_segments_mut()
            .map_err(|()| Error::invalid(&self.shown, "not a web address"))?
            .clear()
            .extend(self.key(name).parts());
        // A bucket that is read as a web site takes a bare + for a space.
        url.set_path(&url.path().replace('+', "%2B"));
        Ok(url)
    }
}

struct Hashing<'a> {
    sink: &'a mut dyn Restartable,
    bytes: u64,
    hash: Hasher,
}

impl Hashing<'_> {
    fn finish(self) -> Found {
        Found::Whole { bytes: self.bytes, sha256: self.hash.finish() }
    }
}

impl Write for Hashing<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.sink.write(bytes)?;
        self.hash.update(&bytes[..count]);
        self.bytes += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}

impl Restartable for Hashing<'_> {
    fn restart(&mut self) -> io::Result<()> {
        (self.bytes, self.hash) = (0, Hasher::default());
        self.sink.restart()
    }
}
