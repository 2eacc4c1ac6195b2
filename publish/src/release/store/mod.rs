//! A folder on a disk, in a bucket or on a web server, behind blocking calls.

mod connect;
mod credentials;
mod local;
mod read;
mod region;

use std::fs::File;
use std::future::ready;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use connect::Service;
pub use credentials::Credentials;
pub(crate) use credentials::Secrets;
use futures_util::{StreamExt, TryStreamExt};
pub(crate) use migflux_io::http::{USER_AGENT, prepare_tls};
use migflux_io::{Hasher, is_litter};
use migflux_runtime::Error;
use object_store::path::{Path as Key, PathPart};
use object_store::{ObjectStore, ObjectStoreExt, PutMode, WriteMultipart};
pub(crate) use read::Found;

use crate::ReleaseError;
use crate::release::{Result, causes};

/// S3 and GCS take no part under 5 MiB but the last.
const PART_BYTES: usize = 8 << 20;
const PARTS_AT_ONCE: usize = 4;

/// A folder of objects: a path, or a `file://`, `s3://`, `gs://`, `az://` or `https://` URL.
///
/// Its calls block, so they must not be made from async code.
#[derive(Clone)]
pub struct Store {
    backend: Service,
    root: Key,
    /// As the user wrote it, with no final `/`.
    shown: String,
    runtime: Arc<tokio::runtime::Runtime>,
    secrets: Secrets,
}

impl Store {
    /// Prepares access to a location, with no request but one for the region of an S3 bucket.
    ///
    /// # Errors
    /// [`ReleaseError::Credentials`] if there are none, and [`ReleaseError::Local`] for a
    /// location that is not understood.
    pub fn open(location: &str, credentials: Credentials) -> Result<Self> {
        let secrets = Secrets::of_environment();
        let (backend, root) = connect::connect(location, credentials, &secrets)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = Arc::new(runtime.map_err(Error::io(Path::new(location)))?);
        let shown = location.trim_end_matches('/').to_owned();
        Ok(Self { backend, root, shown, runtime, secrets })
    }

    /// The location as it was given.
    pub fn location(&self) -> &str {
        &self.shown
    }

    pub(crate) fn child(&self, name: &str) -> Self {
        Self { root: self.key(name), shown: self.show(name), ..self.clone() }
    }

    /// The folder above, if this one has this name.
    pub(crate) fn parent_of(&self, name: &str) -> Option<Self> {
        let root = self.root.parts().take(self.root.parts().count().checked_sub(1)?).collect();
        let shown = self.shown.strip_suffix(name)?.strip_suffix('/').unwrap_or(".").to_owned();
        (self.root.filename() == Some(name)).then(|| Self { root, shown, ..self.clone() })
    }

    pub(crate) fn is_local(&self) -> bool {
        matches!(self.backend, Service::Folder(_))
    }

    pub(crate) fn check_writable(&self) -> Result<()> {
        self.writer().map(drop)
    }

    fn reader(&self) -> Result<&dyn ObjectStore> {
        match &self.backend {
            Service::Bucket { reader, .. } => Ok(reader.as_ref()),
            _ => self.writer(),
        }
    }

    fn writer(&self) -> Result<&dyn ObjectStore> {
        match &self.backend {
            Service::Folder(files) => Ok(files.as_ref()),
            Service::Bucket { writer, .. } => Ok(writer.as_ref()),
            Service::Web { .. } => {
                let cause =
                    "a web server can only be read; publish to a folder, s3://, gs:// or az://";
                Err(Error::invalid(&self.shown, cause).into())
            }
        }
    }

    pub(crate) fn show(&self, name: &str) -> String {
        format!("{}/{name}", self.shown)
    }

    fn key(&self, name: &str) -> Key {
        // `into` would store "é" as "%C3%A9", where no other reader would find it.
        let parts = name.split('/').map(|part| PathPart::parse(part).unwrap_or(part.into()));
        self.root.parts().chain(parts).collect()
    }

    fn local_path(&self, name: &str) -> Option<PathBuf> {
        let Service::Folder(files) = &self.backend else { return None };
        files.path_to_filesystem(&self.key(name)).ok()
    }

    fn failed(&self, name: &str, error: &object_store::Error) -> ReleaseError {
        use object_store::Error::{PermissionDenied, Unauthenticated};
        let (place, cause) = (self.show(name), self.secrets.hide(&causes(error)));
        match error {
            _ if self.is_local() => {
                Error::Io { path: place.into(), cause: std::io::Error::other(cause) }.into()
            }
            PermissionDenied { .. } | Unauthenticated { .. } => {
                ReleaseError::Credentials(format!("{place}: access was refused: {cause}"))
            }
            _ => ReleaseError::Unavailable(format!("{place}: {cause}")),
        }
    }

    pub(crate) fn put(&self, name: &str, bytes: Vec<u8>) -> Result<()> {
        if let Some(path) = self.local_path(name) {
            return Ok(local::put(&path, &bytes).map_err(Error::io(Path::new(&self.show(name))))?);
        }
        let done = self.runtime.block_on(self.writer()?.put(&self.key(name), bytes.into()));
        done.map(drop).map_err(|error| self.failed(name, &error))
    }

    /// Writes an object unless there is one, and says whether it did.
    pub(crate) fn create(&self, name: &str, bytes: &[u8]) -> Result<bool> {
        if let Some(path) = self.local_path(name) {
            let created = local::create(&path, bytes);
            return Ok(created.map_err(Error::io(Path::new(&self.show(name))))?);
        }
        let (key, payload) = (self.key(name), bytes.to_vec().into());
        match self.runtime.block_on(self.writer()?.put_opts(&key, payload, PutMode::Create.into()))
        {
            Ok(_) => Ok(true),
            Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
            Err(error) => Err(self.failed(name, &error)),
        }
    }

    /// Streams a file up. The object appears only if what was read has this SHA-256.
    pub(crate) fn upload(&self, name: &str, source: &Path, sha256: &str) -> Result<()> {
        let (file, mut hash) = (File::open(source).map_err(Error::io(source))?, Hasher::default());
        let mut next_part = || {
            let mut part = Vec::with_capacity(PART_BYTES);
            (&file).take(PART_BYTES as u64).read_to_end(&mut part).map_err(Error::io(source))?;
            hash.update(&part);
            if part.len() < PART_BYTES && hash.finish() != sha256 {
                return Err(ReleaseError::damaged(source.display(), "changed since its check"));
            }
            Ok(part)
        };
        let mut part = next_part()?;
        if part.len() < PART_BYTES {
            return self.put(name, part);
        }
        let failed = |error| self.failed(name, &error);
        self.runtime.block_on(async {
            let upload = self.writer()?.put_multipart(&self.key(name)).await.map_err(failed)?;
            let mut writer = WriteMultipart::new_with_chunk_size(upload, PART_BYTES);
            let sent = async {
                while part.len() == PART_BYTES {
                    writer.wait_for_capacity(PARTS_AT_ONCE).await.map_err(failed)?;
                    writer.put(std::mem::replace(&mut part, next_part()?).into());
                }
                writer.put(part.into());
                writer.wait_for_capacity(0).await.map_err(failed)
            };
            if let Err(error) = sent.await {
                // The first error is the one to report.
                let _ = writer.abort().await;
                return Err(error);
            }
            writer.finish().await.map(drop).map_err(failed)
        })?;
        let settled = self.local_path(name).map_or(Ok(()), |path| local::settle(&path));
        Ok(settled.map_err(Error::io(Path::new(&self.show(name))))?)
    }

    /// The names of up to `limit` objects, at any depth, without what file managers leave.
    pub(crate) fn list(&self, limit: usize) -> Result<Vec<String>> {
        let name = |key: Key| {
            let parts = key.prefix_match(&self.root).into_iter().flatten();
            parts.map(|part| part.as_ref().to_owned()).collect::<Vec<_>>().join("/")
        };
        let names = self.reader()?.list(Some(&self.root)).map_ok(|object| name(object.location));
        let names =
            names.try_filter(|name| ready(!is_litter(name.rsplit('/').next().unwrap_or(name))));
        self.runtime.block_on(names.take(limit).try_collect()).map_err(|e| self.failed("", &e))
    }

    pub(crate) fn folders(&self) -> Result<Vec<String>> {
        let listed = self.runtime.block_on(self.reader()?.list_with_delimiter(Some(&self.root)));
        let folders = listed.map_err(|error| self.failed("", &error))?.common_prefixes;
        Ok(folders.iter().filter_map(|key| key.filename().map(str::to_owned)).collect())
    }

    /// Removes what killed writes of this object have left in a local folder.
    pub(crate) fn remove_staged(&self, name: &str) {
        if let Some(path) = self.local_path(name) {
            local::remove_staged(&path);
        }
    }
}
