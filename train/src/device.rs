//! `--device`.

use anyhow::{Result, bail, ensure};
use tch::{Cuda, Device};

/// The device, and how to name it.
pub fn choose(name: &str) -> Result<(Device, String)> {
    let found = Cuda::device_count().max(0) as usize;
    let number = match name {
        "cpu" => return Ok((Device::Cpu, "cpu".into())),
        "auto" if found == 0 => return Ok((Device::Cpu, "cpu (no CUDA device was found)".into())),
        "auto" | "cuda" => 0,
        _ if let Some(Ok(number)) = name.strip_prefix("cuda:").map(str::parse) => number,
        _ => bail!("--device is auto, cpu, cuda or cuda:N, not '{name}'"),
    };
    ensure!(number < found, "--device {name} was asked for, but {found} CUDA devices were found");
    Ok((Device::Cuda(number), format!("cuda:{number}")))
}
