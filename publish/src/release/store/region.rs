//! Finds the region of an S3 bucket, which object_store would take to be us-east-1.

use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use reqwest::redirect::Policy;

use super::{Credentials, USER_AGENT};

const TIMEOUT: Duration = Duration::from_secs(10);

/// The region that the server names, where it has to be asked. A failure is left for the first
/// real request to report.
pub(super) fn find(builder: &AmazonS3Builder, bucket: &str, wanted: Credentials) -> Option<String> {
    let client = reqwest::blocking::Client::builder()
        .user_agent(USER_AGENT)
        .timeout(TIMEOUT)
        // A redirect or a refusal names the region too.
        .redirect(Policy::none());
    let url = place_to_ask(builder, bucket, wanted)?;
    let answer = client.build().ok()?.head(url).send().ok()?;
    let region = answer.headers().get("x-amz-bucket-region")?.to_str().ok()?;
    // It becomes part of a host's name.
    let is_plain = region.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    (is_plain && !region.is_empty()).then(|| region.into())
}

fn place_to_ask(builder: &AmazonS3Builder, bucket: &str, wanted: Credentials) -> Option<String> {
    use AmazonS3ConfigKey::{Endpoint, Region, S3Endpoint, VirtualHostedStyleRequest};
    let value = |key| builder.get_config_value(&key);
    let region = value(Region).filter(|region| !region.is_empty());
    if let Some(endpoint) = value(S3Endpoint).or_else(|| value(Endpoint)) {
        // The address is fixed, so the region matters only to the signature of that server's keys.
        if region.is_some() || wanted != Credentials::Environment {
            return None;
        }
        let names_bucket = value(VirtualHostedStyleRequest).as_deref() == Some("true");
        let endpoint = endpoint.trim_end_matches('/');
        return Some(if names_bucket { endpoint.into() } else { format!("{endpoint}/{bucket}") });
    }
    // A user's own region says nothing of a public bucket's, but GovCloud and China have their
    // own names for buckets.
    if let Some(region) = region
        && (wanted != Credentials::Anonymous
            || region.starts_with("us-gov-")
            || region.starts_with("cn-"))
    {
        return None;
    }
    // The certificate of *.s3.amazonaws.com does not cover a name with dots.
    Some(if bucket.contains('.') {
        format!("https://s3.amazonaws.com/{bucket}")
    } else {
        format!("https://{bucket}.s3.amazonaws.com")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn aws_is_asked_only_without_an_endpoint() {
        use Credentials::{Anonymous, Environment, Instance};
        let aws = Some("https://b.s3.amazonaws.com");
        let unset = AmazonS3Builder::new();
        let set = unset.clone().with_region("eu-west-1");
        let own = unset.clone().with_endpoint("http://127.0.0.1:1/");
        for (builder, wanted, place) in [
            (&unset, Environment, aws),
            (&unset, Instance, aws),
            (&set, Anonymous, aws),
            (&set, Environment, None),
            (&own, Anonymous, None),
            (&own, Environment, Some("http://127.0.0.1:1/b")),
        ] {
            assert_eq!(place_to_ask(builder, "b", wanted).as_deref(), place);
        }
    }
}
