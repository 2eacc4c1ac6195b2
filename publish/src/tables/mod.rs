//! Tables on disk: their definitions, their Parquet files and their manifest.

pub(crate) mod baseline;
pub(crate) mod batch;
pub(crate) mod columns;
pub(crate) mod ensemble_copy;
pub(crate) mod for_scoring;
pub(crate) mod kept_samples;
pub(crate) mod links;
pub(crate) mod manifest;
pub(crate) mod observations;
pub(crate) mod parquet_file;
pub(crate) mod read;
pub(crate) mod schema;
pub(crate) mod selection;
pub(crate) mod table_file;
pub(crate) mod write;
