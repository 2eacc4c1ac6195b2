//! From a location's text to a backend.

use std::ffi::OsStr;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use migflux_runtime::Error;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::local::LocalFileSystem;
use object_store::path::Path as Key;
use object_store::{ClientConfigKey, ObjectStore, RetryConfig};
use url::{Position, Url};

use super::{Backend, Credentials, Secrets, credentials, region};
use crate::ReleaseError;
use crate::http::{Client, Patience, USER_AGENT, prepare_tls};
use crate::release::Result;

type Connection = (Backend, Key);

/// An upload is silent until it is answered, so only its whole time can be limited. This lets the
/// parts that go up at once share a line of 20 kB/s.
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(30 * 60);
/// object_store limits the whole time of a request and of its retries, and its settings by name
/// cannot turn that off.
const NO_LIMIT: Duration = Duration::from_secs(365 * 24 * 3600);

pub(super) fn connect(
    location: &str,
    wanted: Credentials,
    secrets: &Secrets,
) -> Result<Connection> {
    if !location.contains("://") {
        return local(Path::new(location));
    }
    // Until it is known to hold no password or signature, the location is not repeated.
    let url = Url::parse(location).map_err(|cause| Error::invalid("the URL", cause))?;
    let is_azure = matches!(url.scheme(), "az" | "azure" | "abfs" | "abfss");
    let has_user = !is_azure && !url.username().is_empty();
    if has_user || url.password().or(url.query()).or(url.fragment()).is_some() {
        let cause = "it must hold no user, password, ? or #; put credentials in the environment";
        return Err(Error::invalid("the URL", cause).into());
    }
    let invalid = |cause: &dyn Display| Error::invalid(location, cause);
    if url.scheme() == "file" {
        return local(&url.to_file_path().map_err(|()| invalid(&"write file:///absolute/path"))?);
    }
    prepare_tls();
    let root = Key::from_url_path(url.path()).map_err(|cause| invalid(&cause))?;
    let bucket = &url[..Position::BeforePath];
    let patience = Patience::of_environment()?;
    let build = match url.scheme() {
        "s3" => s3(bucket, wanted)?,
        "gs" => gcs(bucket, wanted)?,
        _ if is_azure => azure(bucket, wanted)?,
        "https" | "http" => {
            let client = Client::new(patience)
                .map_err(|cause| ReleaseError::Unavailable(format!("{location}: {cause}")))?;
            return Ok((Backend::Web { client: Arc::new(client), origin: url }, root));
        }
        _ => return Err(invalid(&"use a path, or file://, s3://, gs://, az:// or https://").into()),
    };
    let unusable = |cause: object_store::Error| {
        ReleaseError::Credentials(format!("{location}: {}", secrets.hide(&cause.to_string())))
    };
    let reader = build(patience.stall).map_err(unusable)?;
    let writer = build(UPLOAD_TIMEOUT).map_err(unusable)?;
    Ok((Backend::Bucket { reader, writer }, root))
}

/// Makes a client that drops a connection after this much silence.
type Build = Box<dyn Fn(Duration) -> object_store::Result<Arc<dyn ObjectStore>>>;

fn shared(store: impl ObjectStore) -> Arc<dyn ObjectStore> {
    Arc::new(store)
}

fn local(path: &Path) -> Result<Connection> {
    let absolute = std::path::absolute(path).map_err(Error::io(path))?;
    // A key has no `..`, and only the part of a path that exists can be resolved.
    let resolved = absolute.ancestors().find_map(|known| {
        let rest = absolute.strip_prefix(known).ok()?;
        Some(known.canonicalize().ok()?.components().chain(rest.components()).collect::<PathBuf>())
    });
    let resolved = resolved.unwrap_or(absolute);
    // A key has no room for a drive or a server either, so the store is that of the volume.
    let volume = resolved.ancestors().last().unwrap_or(&resolved);
    let inside = resolved.strip_prefix(volume).unwrap_or(&resolved).iter().map(OsStr::to_str);
    let invalid = |cause: &dyn Display| Error::invalid(path.display(), cause);
    let inside: Vec<_> = inside.collect::<Option<_>>().ok_or_else(|| invalid(&"not UTF-8"))?;
    let root = Key::parse(inside.join("/")).map_err(|cause| invalid(&cause))?;
    let files = LocalFileSystem::new_with_prefix(volume).map_err(|cause| invalid(&cause))?;
    Ok((Backend::Folder(Arc::new(files)), root))
}

fn retries() -> RetryConfig {
    RetryConfig { max_retries: 10, retry_timeout: NO_LIMIT, ..Default::default() }
}

fn client(silence: Duration) -> [(ClientConfigKey, String); 4] {
    [
        // Plain HTTP is used only where an endpoint asks for it.
        (ClientConfigKey::AllowHttp, "true".into()),
        (ClientConfigKey::Timeout, format!("{}s", NO_LIMIT.as_secs())),
        (ClientConfigKey::ReadTimeout, format!("{}s", silence.as_secs())),
        (ClientConfigKey::UserAgent, USER_AGENT.into()),
    ]
}

fn s3(bucket: &str, wanted: Credentials) -> Result<Build> {
    let mut builder = AmazonS3Builder::from_env()
        .with_url(bucket)
        .with_retry(retries())
        .with_skip_signature(wanted == Credentials::Anonymous);
    wanted.require(bucket, credentials::for_s3(&builder))?;
    if let Some(region) = region::find(&builder, bucket.trim_start_matches("s3://"), wanted) {
        builder = builder.with_region(region);
    }
    Ok(Box::new(move |silence| {
        let mut builder = builder.clone();
        for (key, value) in client(silence) {
            builder = builder.with_config(AmazonS3ConfigKey::Client(key), value);
        }
        builder.build().map(shared)
    }))
}

fn gcs(bucket: &str, wanted: Credentials) -> Result<Build> {
    let builder = GoogleCloudStorageBuilder::from_env()
        .with_url(bucket)
        .with_retry(retries())
        .with_skip_signature(wanted == Credentials::Anonymous);
    wanted.require(bucket, credentials::for_gcs(&builder))?;
    Ok(Box::new(move |silence| {
        let mut builder = builder.clone();
        for (key, value) in client(silence) {
            builder = builder.with_config(GoogleConfigKey::Client(key), value);
        }
        builder.build().map(shared)
    }))
}

fn azure(bucket: &str, wanted: Credentials) -> Result<Build> {
    let builder = MicrosoftAzureBuilder::from_env()
        .with_url(bucket)
        .with_retry(retries())
        .with_skip_signature(wanted == Credentials::Anonymous);
    wanted.require(bucket, credentials::for_azure(&builder))?;
    Ok(Box::new(move |silence| {
        let mut builder = builder.clone();
        for (key, value) in client(silence) {
            builder = builder.with_config(AzureConfigKey::Client(key), value);
        }
        builder.build().map(shared)
    }))
}
