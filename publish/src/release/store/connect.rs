//! From a location's text to a backend.

use std::ffi::OsStr;
use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use migflux_io::http::{Client, Patience, USER_AGENT, prepare_tls};
use migflux_runtime::Error;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::local::LocalFileSystem;
use object_store::path::Path as Key;
use object_store::{ClientConfigKey, ObjectStore, RetryConfig};
use url::{Position, Url};

use super::{Credentials, Secrets, credentials, region};
use crate::ReleaseError;
use crate::release::Result;

#[derive(Clone)]
pub(super) enum Service {
    Folder(Arc<LocalFileSystem>),
    /// Two clients, because reads and writes need different timeouts.
    Bucket {
        reader: Arc<dyn ObjectStore>,
        writer: Arc<dyn ObjectStore>,
    },
    /// Neither writes nor lists.
    Web {
        client: Arc<Client>,
        origin: Url,
    },
}

type Connection = (Service, Key);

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
            return Ok((Service::Web { client: Arc::new(client), origin: url }, root));
        }
        _ => return Err(invalid(&"use a path, or file://, s3://, gs://, az:// or https://").into()),
    };
    let unusable = |cause: object_store::Error| {
        ReleaseError::Credentials(format!("{location}: {}", secrets.hide(&cause.to_string())))
    };
    let reader = build(patience.stall).map_err(unusable)?;
    let writer = build(UPLOAD_TIMEOUT).map_err(unusable)?;
    Ok((Service::Bucket { reader, writer }, root))
}

/// Makes a client that drops a connection after this much silence.
type Build = Box<dyn Fn(Duration) -> object_store::Result<Arc<dyn ObjectStore>>>;

fn local(path: &Path) -> Result<Connection> {
    // A key has no `..`.
    let resolved = migflux_io::resolve(path).map_err(Error::io(path))?;
    // A key has no room for a drive or a server either, so the store is that of the volume.
    let volume = resolved.ancestors().last().unwrap_or(&resolved);
    let inside = resolved.strip_prefix(volume).unwrap_or(&resolved).iter().map(OsStr::to_str);
    let invalid = |cause: &dyn Display| Error::invalid(path.display(), cause);
    let inside: Vec<_> = inside.collect::<Option<_>>().ok_or_else(|| invalid(&"not UTF-8"))?;
    let root = Key::parse(inside.join("/")).map_err(|cause| invalid(&cause))?;
    let files = LocalFileSystem::new_with_prefix(volume).map_err(|cause| invalid(&cause))?;
    Ok((Service::Folder(Arc::new(files)), root))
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

/// The three builders have these methods, but no trait for them.
macro_rules! from_env {
    ($builder:ty, $bucket:expr, $wanted:expr) => {
        <$builder>::from_env()
            .with_url($bucket)
            .with_retry(RetryConfig {
                max_retries: 10,
                retry_timeout: NO_LIMIT,
                ..Default::default()
            })
            .with_skip_signature($wanted == Credentials::Anonymous)
    };
}

macro_rules! build {
    ($builder:expr, $key:path) => {
        Box::new(move |silence| {
            let settings = client(silence).into_iter();
            let builder = settings.fold($builder.clone(), |builder, (key, value)| {
                builder.with_config($key(key), value)
            });
            Ok(Arc::new(builder.build()?))
        })
    };
}

fn s3(bucket: &str, wanted: Credentials) -> Result<Build> {
    let mut builder = from_env!(AmazonS3Builder, bucket, wanted);
    wanted.require(bucket, credentials::for_s3(&builder))?;
    if let Some(region) = region::find(&builder, bucket.trim_start_matches("s3://"), wanted) {
        builder = builder.with_region(region);
    }
    Ok(build!(builder, AmazonS3ConfigKey::Client))
}

fn gcs(bucket: &str, wanted: Credentials) -> Result<Build> {
    let builder = from_env!(GoogleCloudStorageBuilder, bucket, wanted);
    wanted.require(bucket, credentials::for_gcs(&builder))?;
    Ok(build!(builder, GoogleConfigKey::Client))
}

fn azure(bucket: &str, wanted: Credentials) -> Result<Build> {
    let builder = from_env!(MicrosoftAzureBuilder, bucket, wanted);
    wanted.require(bucket, credentials::for_azure(&builder))?;
    Ok(build!(builder, AzureConfigKey::Client))
}
