//! Values on their way between R and a worker, which may not touch R's own.

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type};
use arrow_schema::DataType;
use migflux_api::Warning;
use migflux_api::host::HostError;
use savvy::{NotAvailableValue, NullSexp, OwnedListSexp, Sexp, TypedSexp};
use serde_json::Value as Json;

use crate::handle::Handle;

pub(crate) enum Value {
    Null,
    Flag(bool),
    Integers(Vec<i32>),
    Numbers(Vec<f64>),
    Texts(Vec<String>),
    Bytes(Vec<u8>),
    Handle(Handle),
    /// It has no names if they are all empty.
    List(Vec<(String, Value)>),
}

impl Value {
    pub(crate) fn named<const N: usize>(items: [(&str, Self); N]) -> Self {
        Self::List(items.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
    }

    /// Their texts, named by kind.
    pub(crate) fn of_warnings(warnings: &[Warning]) -> Self {
        let named =
            |each: &Warning| (<&str>::from(each.kind()).to_owned(), each.to_string().into());
        Self::List(warnings.iter().map(named).collect())
    }

    pub(crate) fn into_r(self) -> savvy::Result<Sexp> {
        match self {
            Self::Null => Ok(NullSexp.into()),
            Self::Flag(flag) => flag.try_into(),
            Self::Integers(values) => values.try_into(),
            Self::Numbers(values) => values.try_into(),
            Self::Texts(values) => values.try_into(),
            Self::Bytes(values) => values.try_into(),
            Self::Handle(handle) => handle.try_into(),
            Self::List(items) => {
                let is_named = items.iter().any(|item| !item.0.is_empty());
                let mut list = OwnedListSexp::new(items.len(), is_named)?;
                for (at, (name, value)) in items.into_iter().enumerate() {
                    // Only the list keeps the value from R's collector, so nothing may come between.
                    list.set_value(at, value.into_r()?)?;
                    list.set_name(at, &name)?;
                }
                list.into()
            }
        }
    }

    /// A list of columns. Null numbers are `NA`, and texts never are.
    pub(crate) fn of_batches(batches: &[RecordBatch]) -> Result<Self, HostError> {
        let Some(schema) = batches.first().map(RecordBatch::schema) else {
            return Ok(Self::List(Vec::new()));
        };
        let mut columns = Vec::new();
        for (at, field) in schema.fields().iter().enumerate() {
            let parts = batches.iter().map(|batch| batch.column(at));
            let column = match field.data_type() {
                DataType::Utf8 => Self::Texts(
                    parts
                        .flat_map(|part| part.as_string::<i32>())
                        .map(|text| text.unwrap_or_default().to_owned())
                        .collect(),
                ),
                DataType::Int32 => Self::Integers(
                    parts
                        .flat_map(|part| part.as_primitive::<Int32Type>())
                        .map(|value| value.unwrap_or(i32::na()))
                        .collect(),
                ),
                _ => {
                    let mut numbers = Vec::new();
                    for part in parts {
                        let part = arrow_cast::cast(part, &DataType::Float64)
                            .map_err(HostError::mismatch)?;
                        numbers.extend(
                            part.as_primitive::<Float64Type>()
                                .iter()
                                .map(|value| value.unwrap_or(f64::na())),
                        );
                    }
                    Self::Numbers(numbers)
                }
            };
            columns.push((field.name().clone(), column));
        }
        Ok(Self::List(columns))
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Texts(vec![text])
    }
}

impl From<Json> for Value {
    fn from(json: Json) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::Bool(flag) => Self::Flag(flag),
            Json::Number(number) => Self::Numbers(number.as_f64().into_iter().collect()),
            Json::String(text) => text.into(),
            Json::Array(items) if items.iter().all(Json::is_string) => {
                Self::Texts(items.iter().filter_map(Json::as_str).map(str::to_owned).collect())
            }
            Json::Array(items) if items.iter().all(Json::is_number) => {
                Self::Numbers(items.iter().filter_map(Json::as_f64).collect())
            }
            Json::Array(items) => {
                Self::List(items.into_iter().map(|item| (String::new(), item.into())).collect())
            }
            Json::Object(keys) => {
                Self::List(keys.into_iter().map(|(key, item)| (key, item.into())).collect())
            }
        }
    }
}

/// A vector of length one is a single value, unless it is wrapped in `I()`.
pub(crate) fn to_json(value: Sexp) -> savvy::Result<Json> {
    let number = |value: f64| match value {
        _ if !value.is_finite() => Err(savvy::Error::new("a number is missing or infinite")),
        _ if value.fract() == 0.0 && value.abs() <= 2_f64.powi(53) => Ok(Json::from(value as i64)),
        _ => Ok(value.into()),
    };
    let classes = value.get_class().unwrap_or_default();
    if classes.contains(&"factor") {
        return Err(savvy::Error::new("an option is a factor, whose codes are not its values"));
    }
    let is_list = classes.contains(&"AsIs");
    let mut items: Vec<Json> = match value.into_typed() {
        TypedSexp::Null(_) => return Ok(Json::Null),
        TypedSexp::Logical(flags) => flags.iter().map(Json::from).collect(),
        TypedSexp::Integer(values) => values.iter().map(|&value| value.into()).collect(),
        TypedSexp::Real(values) => {
            values.iter().map(|&value| number(value)).collect::<savvy::Result<_>>()?
        }
        TypedSexp::String(texts) => texts.iter().map(Json::from).collect(),
        TypedSexp::List(list) if list.names_iter().all(str::is_empty) => {
            return list.values_iter().map(to_json).collect();
        }
        TypedSexp::List(list) => {
            return list.iter().map(|(name, item)| Ok((name, to_json(item)?))).collect();
        }
        _ => return Err(savvy::Error::new("an option is neither a vector nor a list")),
    };
    Ok(if items.len() == 1 && !is_list { items.remove(0) } else { items.into() })
}
