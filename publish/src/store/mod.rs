//! A folder on any of object_store's backends, behind blocking calls.

mod connect;
mod credentials;

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use credentials::Credentials;
pub(crate) use credentials::Secrets;
use futures_util::{StreamExt, TryStreamExt};
use migflux_runtime::Error;
use object_store::path::Path as Key;
use object_store::{ObjectStore, ObjectStoreExt, PutMode, WriteMultipart};
use sha2::{Digest, Sha256};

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
    objects: Arc<dyn ObjectStore>,
    root: Key,
    /// As the user wrote it, with no final `/`.
    shown: String,
    kind: Kind,
    runtime: Arc<tokio::runtime::Runtime>,
    secrets: Secrets,
}

#[derive(Clone, PartialEq)]
enum Kind {
    Local,
    Cloud,
    /// Neither writes nor lists.
    Web,
}

/// The size and SHA-256 of what was read.
pub(crate) type Fingerprint = (u64, String);

impl Store {
    /// Prepares access to a location, without sending any request.
    ///
    /// # Errors
    /// [`ReleaseError::Credentials`] if there are none, and [`ReleaseError::Local`] for a
    /// location that is not understood.
    pub fn open(location: &str, credentials: Credentials) -> Result<Self> {
        let secrets = Secrets::of_environment();
        let (objects, root, kind) = connect::connect(location, credentials, &secrets)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = Arc::new(runtime.map_err(Error::io(Path::new(location)))?);
        let shown = location.trim_end_matches('/').to_owned();
        Ok(Self { objects, root, shown, kind, runtime, secrets })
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

    pub(crate) fn is_web(&self) -> bool {
        self.kind == Kind::Web
    }

    pub(crate) fn show(&self, name: &str) -> String {
        format!("{}/{name}", self.shown)
    }

    fn key(&self, name: &str) -> Key {
        self.root.parts().chain(name.split('/').map(Into::into)).collect()
    }

    fn failed(&self, name: &str, error: &object_store::Error) -> ReleaseError {
        use object_store::Error::{PermissionDenied, Unauthenticated};
        let (place, cause) = (self.show(name), self.secrets.hide(&causes(error)));
        match error {
            _ if self.kind == Kind::Local => {
                Error::Io { path: place.into(), cause: std::io::Error::other(cause) }.into()
            }
            PermissionDenied { .. } | Unauthenticated { .. } => {
                ReleaseError::Credentials(format!("{place}: access was refused: {cause}"))
            }
            _ => ReleaseError::Unavailable(format!("{place}: {cause}")),
        }
    }

    /// Streams an object into `sink`, and stops once it is past `limit`. `None` if it is absent.
    pub(crate) fn read(
        &self,
        name: &str,
        limit: u64,
        sink: &mut dyn Write,
    ) -> Result<Option<Fingerprint>> {
        self.runtime.block_on(async {
            let mut chunks = match self.objects.get(&self.key(name)).await {
                Ok(object) => object.into_stream(),
                Err(object_store::Error::NotFound { .. }) => return Ok(None),
                Err(error) => return Err(self.failed(name, &error)),
            };
            let (mut size, mut hash) = (0, Sha256::new());
            while let Some(chunk) = chunks.next().await {
                let chunk = chunk.map_err(|error| self.failed(name, &error))?;
                size += chunk.len() as u64;
                if size > limit {
                    break;
                }
                hash.update(&chunk);
                sink.write_all(&chunk).map_err(Error::io(Path::new(name)))?;
            }
            Ok(Some((size, hex::encode(hash.finalize()))))
        })
    }

    /// A whole small object, or `None` if it is absent.
    pub(crate) fn get(&self, name: &str, limit: u64) -> Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        match self.read(name, limit, &mut bytes)? {
            Some((size, _)) if size > limit => {
                Err(ReleaseError::damaged(self.show(name), format!("more than {limit} bytes")))
            }
            found => Ok(found.map(|_| bytes)),
        }
    }

    pub(crate) fn put(&self, name: &str, bytes: Vec<u8>) -> Result<()> {
        let done = self.runtime.block_on(self.objects.put(&self.key(name), bytes.into()));
        done.map(drop).map_err(|error| self.failed(name, &error))
    }

    /// Writes an object unless there is one, and says whether it did.
    pub(crate) fn create(&self, name: &str, bytes: &[u8]) -> Result<bool> {
        let (key, payload) = (self.key(name), bytes.to_vec().into());
        match self.runtime.block_on(self.objects.put_opts(&key, payload, PutMode::Create.into())) {
            Ok(_) => Ok(true),
            Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
            Err(error) => Err(self.failed(name, &error)),
        }
    }

    /// Streams a file up. The object appears only if what was read has this SHA-256.
    pub(crate) fn upload(&self, name: &str, source: &Path, sha256: &str) -> Result<()> {
        let (file, mut hash) = (File::open(source).map_err(Error::io(source))?, Sha256::new());
        let mut next_part = || {
            let mut part = Vec::with_capacity(PART_BYTES);
            (&file).take(PART_BYTES as u64).read_to_end(&mut part).map_err(Error::io(source))?;
            hash.update(&part);
            if part.len() < PART_BYTES && hex::encode(hash.clone().finalize()) != sha256 {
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
            let upload = self.objects.put_multipart(&self.key(name)).await.map_err(failed)?;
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
        })
    }

    /// The names of up to `limit` objects, at any depth.
    pub(crate) fn list(&self, limit: usize) -> Result<Vec<String>> {
        let name = |key: Key| {
            let parts = key.prefix_match(&self.root).into_iter().flatten();
            parts.map(|part| part.as_ref().to_owned()).collect::<Vec<_>>().join("/")
        };
        let names = self.objects.list(Some(&self.root)).map_ok(|object| name(object.location));
        self.runtime.block_on(names.take(limit).try_collect()).map_err(|e| self.failed("", &e))
    }

    pub(crate) fn folders(&self) -> Result<Vec<String>> {
        let listed = self.runtime.block_on(self.objects.list_with_delimiter(Some(&self.root)));
        let folders = listed.map_err(|error| self.failed("", &error))?.common_prefixes;
        Ok(folders.iter().filter_map(|key| key.filename().map(str::to_owned)).collect())
    }

    /// Removes the `name#1`, `name#2`, ... that killed writes leave in a local folder, where they
    /// would break readers of a table's folder.
    pub(crate) fn remove_staged(&self, name: &str) {
        let local = object_store::local::LocalFileSystem::new().path_to_filesystem(&self.key(name));
        let Some(path) = local.ok().filter(|_| self.kind == Kind::Local) else { return };
        let prefix = format!("{}#", name.rsplit('/').next().unwrap_or(name));
        let is_staged = |path: &PathBuf| {
            let number = path.file_name().and_then(|name| name.to_str()?.strip_prefix(&prefix));
            number.is_some_and(|number| number.parse::<u64>().is_ok())
        };
        let beside = path.parent().into_iter().flat_map(std::fs::read_dir).flatten().flatten();
        for staged in beside.map(|entry| entry.path()).filter(is_staged) {
            // Another publisher of the same content may have removed it first.
            let _ = std::fs::remove_file(staged);
        }
    }
}

/// Gives reqwest its TLS provider, unless the host program has chosen one.
#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds far faster than aws-lc"
)]
pub(crate) fn prepare_tls() {
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// Zenodo refuses libraries' default agents.
pub(crate) const USER_AGENT: &str = concat!("migflux/", env!("CARGO_PKG_VERSION"));
