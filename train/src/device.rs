//! `--device`.

use anyhow::{Result, bail, ensure};
use tch::{Cuda, Device, utils};

/// The device, and its name with the reason if `auto` chose it.
pub fn choose(name: &str) -> Result<(Device, String)> {
    let found = Cuda::device_count().max(0) as usize;
    let number = match name {
        "cpu" => return Ok((Device::Cpu, "cpu".into())),
        "auto" if found == 0 => return Ok((Device::Cpu, format!("cpu ({})", why_no_cuda()))),
        "auto" => return Ok((Device::Cuda(0), format!("cuda:0 (the first of {found} found)"))),
        "mps" => {
            ensure!(
                utils::has_mps(),
                "--device mps was asked for, but libtorch finds no Apple GPU"
            );
            return Ok((Device::Mps, "mps".into()));
        }
        "cuda" => 0,
        _ if let Some(Ok(number)) = name.strip_prefix("cuda:").map(str::parse) => number,
        _ => bail!("--device is auto, cpu, cuda, cuda:N or mps, not '{name}'"),
    };
    ensure!(found > 0, "--device {name} was asked for, but {}", why_no_cuda());
    ensure!(number < found, "--device {name} was asked for, but the last is cuda:{}", found - 1);
    Ok((Device::Cuda(number), format!("cuda:{number}")))
}

fn why_no_cuda() -> &'static str {
    if !utils::has_cudart() {
        "this libtorch was built without CUDA"
    } else if std::env::var_os("CUDA_VISIBLE_DEVICES").is_some() {
        "CUDA_VISIBLE_DEVICES names no GPU that works"
    } else {
        "no NVIDIA GPU was found with a driver that suits this libtorch"
    }
}
