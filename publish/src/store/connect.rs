//! From a location's text to a backend.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use migflux_runtime::Error;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::http::HttpBuilder;
use object_store::local::LocalFileSystem;
use object_store::path::Path as Key;
use object_store::{ClientConfigKey, ObjectStore, RetryConfig};
use url::{Position, Url};

use super::{Credentials, Kind, Secrets, USER_AGENT, credentials, prepare_tls};
use crate::ReleaseError;
use crate::release::Result;

type Connection = (Arc<dyn ObjectStore>, Key, Kind);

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
    let (objects, kind) = match url.scheme() {
        "s3" => (s3(bucket, wanted)?, Kind::Cloud),
        "gs" => (gcs(bucket, wanted)?, Kind::Cloud),
        _ if is_azure => (azure(bucket, wanted)?, Kind::Cloud),
        "https" | "http" => (web(bucket), Kind::Web),
        _ => return Err(invalid(&"use a path, or file://, s3://, gs://, az:// or https://").into()),
    };
    let unusable = |cause: object_store::Error| {
        ReleaseError::Credentials(format!("{location}: {}", secrets.hide(&cause.to_string())))
    };
    Ok((objects.map_err(unusable)?, root, kind))
}

type Built = object_store::Result<Arc<dyn ObjectStore>>;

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
    let root = Key::from_absolute_path(resolved.unwrap_or(absolute))
        .map_err(|cause| Error::invalid(path.display(), cause))?;
    Ok((shared(LocalFileSystem::new().with_fsync(true)), root, Kind::Local))
}

fn retries() -> RetryConfig {
    RetryConfig { max_retries: 5, retry_timeout: Duration::from_secs(900), ..Default::default() }
}

/// Plain HTTP is used only where an endpoint or URL asks for it. The default timeout of 30
/// seconds would cut off a part on a slow line.
const CLIENT: [(ClientConfigKey, &str); 3] = [
    (ClientConfigKey::AllowHttp, "true"),
    (ClientConfigKey::Timeout, "5m"),
    (ClientConfigKey::UserAgent, USER_AGENT),
];

fn s3(bucket: &str, wanted: Credentials) -> Result<Built> {
    let mut builder = AmazonS3Builder::from_env().with_url(bucket).with_retry(retries());
    for (key, value) in CLIENT {
        builder = builder.with_config(AmazonS3ConfigKey::Client(key), value);
    }
    builder = builder.with_skip_signature(wanted == Credentials::Anonymous);
    wanted.require(bucket, credentials::for_s3(&builder))?;
    Ok(builder.build().map(shared))
}

fn gcs(bucket: &str, wanted: Credentials) -> Result<Built> {
    let mut builder = GoogleCloudStorageBuilder::from_env().with_url(bucket).with_retry(retries());
    for (key, value) in CLIENT {
        builder = builder.with_config(GoogleConfigKey::Client(key), value);
    }
    builder = builder.with_skip_signature(wanted == Credentials::Anonymous);
    wanted.require(bucket, credentials::for_gcs(&builder))?;
    Ok(builder.build().map(shared))
}

fn azure(bucket: &str, wanted: Credentials) -> Result<Built> {
    let mut builder = MicrosoftAzureBuilder::from_env().with_url(bucket).with_retry(retries());
    for (key, value) in CLIENT {
        builder = builder.with_config(AzureConfigKey::Client(key), value);
    }
    builder = builder.with_skip_signature(wanted == Credentials::Anonymous);
    wanted.require(bucket, credentials::for_azure(&builder))?;
    Ok(builder.build().map(shared))
}

fn web(origin: &str) -> Built {
    let builder = HttpBuilder::new().with_url(origin).with_retry(retries());
    CLIENT
        .into_iter()
        .fold(builder, |all, (key, value)| all.with_config(key, value))
        .build()
        .map(shared)
}
