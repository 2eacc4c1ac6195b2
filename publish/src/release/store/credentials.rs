//! Where credentials may come from, and keeping them out of messages.
//!
//! object_store falls back on the instance-metadata service when it finds no credentials, so each
//! `for_` function mirrors its search and tells whether that would happen.

use std::path::Path;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};

use crate::ReleaseError;
use crate::release::Result;

/// Where a [`Store`](crate::Store) may look for credentials.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Credentials {
    /// The provider's usual environment variables, and nowhere else.
    #[default]
    Environment,
    /// Those, or else the metadata service of the cloud machine or container.
    Instance,
    /// Nowhere: requests are unsigned, for a public bucket.
    Anonymous,
}

/// Whether there are credentials, and else what to set.
type Search = Result<(), String>;

impl Credentials {
    pub(super) fn require(self, bucket: &str, search: Search) -> Result<()> {
        match (self, search) {
            (Self::Environment, Err(variables)) => Err(ReleaseError::Credentials(format!(
                "no credentials for {bucket}: set {variables}; or ask for `instance_credentials` on a \
                 cloud machine, or `anonymous` to read a public bucket"
            ))),
            _ => Ok(()),
        }
    }
}

fn is_set(value: Option<String>) -> bool {
    value.is_some_and(|value| !value.is_empty())
}

pub(super) fn for_s3(builder: &AmazonS3Builder) -> Search {
    use AmazonS3ConfigKey::{AccessKeyId, RoleArn, SecretAccessKey, WebIdentityTokenFile};
    let ways = [[AccessKeyId, SecretAccessKey], [WebIdentityTokenFile, RoleArn]];
    let found =
        ways.iter().any(|keys| keys.iter().all(|key| is_set(builder.get_config_value(key))));
    // Only the AWS CLI knows every way in which a profile gets its keys, such as single sign-on.
    let profile = match std::env::var("AWS_PROFILE") {
        Ok(name) if !name.is_empty() => format!(" --profile '{name}'"),
        _ => String::new(),
    };
    found.then_some(()).ok_or(format!(
        "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY (AWS_PROFILE and ~/.aws are not read; export a \
         profile's keys with `eval \"$(aws configure export-credentials{profile} --format env)\"`)"
    ))
}

pub(super) fn for_gcs(builder: &GoogleCloudStorageBuilder) -> Search {
    use GoogleConfigKey::{ApplicationCredentials, BearerToken, ServiceAccount, ServiceAccountKey};
    let keys = [ApplicationCredentials, BearerToken, ServiceAccount, ServiceAccountKey];
    let (home, folder) =
        if cfg!(windows) { ("APPDATA", "gcloud") } else { ("HOME", ".config/gcloud") };
    let logged_in = std::env::var_os(home).is_some_and(|home| {
        Path::new(&home).join(folder).join("application_default_credentials.json").exists()
    });
    let found = logged_in || keys.iter().any(|key| is_set(builder.get_config_value(key)));
    found.then_some(()).ok_or("GOOGLE_APPLICATION_CREDENTIALS or GOOGLE_SERVICE_ACCOUNT_KEY".into())
}

pub(super) fn for_azure(builder: &MicrosoftAzureBuilder) -> Search {
    use AzureConfigKey::*;
    let value = |key: &AzureConfigKey| builder.get_config_value(key);
    let ways: [&[AzureConfigKey]; 5] = [
        &[AccessKey],
        &[SasKey],
        &[Token],
        &[ClientId, AuthorityId, ClientSecret],
        &[ClientId, AuthorityId, FederatedTokenFile],
    ];
    let found = ways.iter().any(|keys| keys.iter().all(|key| is_set(value(key))))
        || value(&UseAzureCli).as_deref() == Some("true");
    let managed = value(&CredentialType).as_deref() == Some("managed_identity");
    (found && !managed).then_some(()).ok_or(
        "AZURE_STORAGE_ACCOUNT_NAME, and AZURE_STORAGE_ACCOUNT_KEY or AZURE_STORAGE_SAS_TOKEN"
            .into(),
    )
}

/// Texts that no message may show. Servers echo keys, and a signed URL holds one.
#[derive(Clone, Default)]
pub(crate) struct Secrets(pub(crate) Vec<String>);

impl Secrets {
    /// Shorter values are settings, such as `true`.
    const MIN_LENGTH: usize = 6;

    pub(crate) fn of_environment() -> Self {
        let is_secret = |name: &str| {
            ["AWS_", "GOOGLE_", "AZURE_"].iter().any(|provider| name.starts_with(provider))
                && ["KEY", "SECRET", "TOKEN"].iter().any(|word| name.contains(word))
        };
        let values = std::env::vars_os().filter_map(|(name, value)| {
            is_secret(name.to_str()?).then(|| value.into_string().ok())?
        });
        Self(values.filter(|value| value.len() >= Self::MIN_LENGTH).collect())
    }

    pub(crate) fn hide(&self, text: &str) -> String {
        let text = self.0.iter().fold(text.to_owned(), |text, secret| text.replace(secret, "***"));
        // A shared access signature is encoded anew in each URL, so it is found by its name.
        let mut parts = text.split("sig=");
        let ends = |c: char| !c.is_ascii_alphanumeric() && !"%+/=".contains(c);
        let start = parts.next().unwrap_or_default().to_owned();
        parts.fold(start, |text, part| text + "sig=***" + part.trim_start_matches(|c| !ends(c)))
    }
}
