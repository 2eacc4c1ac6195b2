//! The files of `torch.save`: a zip of one pickle and the storages that it points to.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use migflux_runtime::{Error, Panel, Result};
use zip::ZipArchive;

use super::pickle::{self, Id, Node, Pickle};
use super::source;
use crate::files::{self, invalid};

const MAX_STORAGE_BYTES: u64 = 8 * Panel::MAX_CELLS as u64;

/// Row-major, whatever the strides, type and device that it was saved with.
pub(super) struct Tensor {
    pub(super) path: PathBuf,
    pub(super) shape: Vec<usize>,
    pub(super) values: Vec<f32>,
}

impl Tensor {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let mut file = TorchFile::open(path)?;
        file.tensor(file.pickle.root).map_err(invalid(path))
    }

    /// The values, if the shape is the one that the rest of the folder implies.
    pub(super) fn shaped(self, shape: &[usize]) -> Result<Vec<f32>> {
        if self.shape != shape {
            return Err(self.invalid(format!(
                "the shape is {:?}, but the other files call for {shape:?}",
                self.shape
            )));
        }
        Ok(self.values)
    }

    pub(super) fn invalid(&self, cause: impl std::fmt::Display) -> Error {
        Error::invalid(self.path.display(), cause)
    }
}

/// The named tensors of a network's `state_dict`.
pub(super) fn read_state(path: &Path) -> Result<Vec<(String, Tensor)>> {
    let mut file = TorchFile::open(path)?;
    let entries = file
        .pickle
        .dict(file.pickle.root)
        .ok_or("not a network's state_dict")
        .map_err(invalid(path))?;
    let entries: Vec<_> = entries.into_iter().map(|(name, id)| (name.to_owned(), id)).collect();
    let read = |(name, id): (String, Id)| {
        let tensor =
            file.tensor(id).map_err(|cause| format!("{name}: {cause}")).map_err(invalid(path))?;
        Ok((name, tensor))
    };
    entries.into_iter().map(read).collect()
}

struct TorchFile {
    path: PathBuf,
    archive: ZipArchive<BufReader<File>>,
    /// The folder inside the zip, with its slash.
    prefix: String,
    pickle: Pickle,
    /// Elements that may still be read; views can repeat one storage without end.
    budget: usize,
}

/// How a tensor's values lie in its storage.
pub(super) struct Strides {
    pub(super) storage: Id,
    pub(super) offset: usize,
    pub(super) shape: Vec<usize>,
    strides: Vec<usize>,
}

pub(super) struct Storage<'a> {
    pub(super) kind: &'static str,
    key: &'a str,
}

impl TorchFile {
    fn open(path: &Path) -> Result<Self> {
        let file = BufReader::new(File::open(path).map_err(Error::io(path))?);
        // Left to guess where the archive starts, the zip crate is misled by some of torch's names.
        let config = zip::read::Config { archive_offset: zip::read::ArchiveOffset::Known(0) };
        let mut archive =
            ZipArchive::with_config(config, file).map_err(|cause| not_a_zip(path, &cause))?;
        let names = (0..archive.len()).filter_map(|at| {
            Some(String::from_utf8_lossy(archive.by_index_raw(at).ok()?.name_raw()).into_owned())
        });
        let prefix = names
            .collect::<Vec<_>>()
            .iter()
            .find_map(|name| name.strip_suffix("data.pkl").map(str::to_owned));
        let prefix =
            prefix.ok_or("a zip file, but not one of torch.save").map_err(invalid(path))?;
        let mut entry =
            |name: &str| entry(&mut archive, &format!("{prefix}{name}"), pickle::MAX_BYTES);
        if entry("byteorder").is_ok_and(|order| order == b"big") {
            return Err(Error::invalid(path.display(), "big-endian tensors are not read"));
        }
        let pickle =
            entry("data.pkl").and_then(|bytes| Pickle::parse(&bytes)).map_err(invalid(path))?;
        Ok(Self { path: path.to_owned(), archive, prefix, pickle, budget: Panel::MAX_CELLS })
    }

    fn tensor(&mut self, id: Id) -> Result<Tensor, String> {
        let Strides { storage: source, offset, shape, strides } =
            view(&self.pickle, id).ok_or("not a dense tensor")?;
        let Storage { kind, key } = storage(&self.pickle, source).ok_or("not a dense tensor")?;
        let count =
            shape.iter().try_fold(1_usize, |count, &length| count.checked_mul(length.max(1)));
        self.budget = count.and_then(|count| self.budget.checked_sub(count)).ok_or_else(|| {
            format!(
                "the shape {shape:?} is past the limit of {} values in a file",
                Panel::MAX_CELLS
            )
        })?;
        let bytes =
            entry(&mut self.archive, &format!("{}data/{key}", self.prefix), MAX_STORAGE_BYTES)?;
        let storage = decode(kind, &bytes)
            .ok_or_else(|| format!("{kind} is not read; save the tensor as float32"))?;
        let mut values = Vec::new();
        for flat in 0..shape.iter().product() {
            let (mut rest, mut at) = (flat, offset);
            for (length, stride) in shape.iter().zip(&strides).rev() {
                at = at.saturating_add((rest % length).saturating_mul(*stride));
                rest /= length;
            }
            values.push(*storage.get(at).ok_or("the tensor reaches past the end of its data")?);
        }
        Ok(Tensor { path: self.path.clone(), shape, values })
    }
}

fn not_a_zip(path: &Path, cause: &zip::result::ZipError) -> Error {
    let start = files::read(path, pickle::MAX_BYTES).unwrap_or_default();
    if let Err(pointer) = source::check_not_a_pointer(&start) {
        return Error::invalid(path.display(), pointer);
    }
    let cause = match Pickle::parse(&start) {
        Err(refusal) if start.first() == Some(&0x80) && refusal.contains("names") => refusal,
        _ => format!(
            "truncated, or not a file that torch.save of PyTorch 1.6 or later wrote ({cause})"
        ),
    };
    Error::invalid(path.display(), cause)
}

fn entry(
    archive: &mut ZipArchive<BufReader<File>>,
    name: &str,
    limit: u64,
) -> Result<Vec<u8>, String> {
    let file = archive.by_name(name).map_err(|cause| format!("{name}: {cause}"))?;
    if file.size() > limit {
        return Err(format!("{name} unpacks to more than the limit of {} MiB", limit >> 20));
    }
    migflux_io::read_up_to(file, 0, limit).map_err(|cause| format!("{name}: {cause}"))
}

pub(super) fn view(pickle: &Pickle, id: Id) -> Option<Strides> {
    let id = match pickle.call(id)? {
        ("torch._utils._rebuild_parameter", &[tensor, ..]) => tensor,
        _ => id,
    };
    let ("torch._utils._rebuild_tensor_v2", &[storage, offset, shape, strides, ..]) =
        pickle.call(id)?
    else {
        return None;
    };
    let sizes =
        |id| pickle.list(id)?.iter().map(|&item| pickle.size(item)).collect::<Option<Vec<_>>>();
    let (shape, strides) = (sizes(shape)?, sizes(strides)?);
    let fits = shape.len() == strides.len() && shape.len() <= 8;
    fits.then_some(Strides { storage, offset: pickle.size(offset)?, shape, strides })
}

pub(super) fn storage(pickle: &Pickle, id: Id) -> Option<Storage<'_>> {
    let Node::Persistent(fields) = pickle.nodes[id] else { return None };
    let &[_, kind, key, ..] = pickle.list(fields)? else { return None };
    let Node::Global(kind) = pickle.nodes[kind] else { return None };
    Some(Storage { kind, key: pickle.text(key)? })
}

pub(super) fn decode(kind: &str, bytes: &[u8]) -> Option<Vec<f32>> {
    fn each<const N: usize>(bytes: &[u8], read: impl Fn([u8; N]) -> f32) -> Option<Vec<f32>> {
        Some(bytes.as_chunks().0.iter().map(|&word| read(word)).collect())
    }
    match kind {
        "torch.BoolStorage" | "torch.ByteStorage" => each(bytes, |[byte]| byte.into()),
        "torch.CharStorage" => each(bytes, |word| i8::from_le_bytes(word).into()),
        "torch.ShortStorage" => each(bytes, |word| i16::from_le_bytes(word).into()),
        "torch.IntStorage" => each(bytes, |word| i32::from_le_bytes(word) as f32),
        "torch.LongStorage" => each(bytes, |word| i64::from_le_bytes(word) as f32),
        "torch.FloatStorage" => each(bytes, f32::from_le_bytes),
        "torch.DoubleStorage" => each(bytes, |word| f64::from_le_bytes(word) as f32),
        _ => None,
    }
}
