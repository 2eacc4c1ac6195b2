//! `--device`.

use anyhow::{Result, bail, ensure};
use tch::{Cuda, Device, Kind, TchError, Tensor, utils};

/// The device, and its name with the reason if `auto` chose it.
pub fn choose(name: &str) -> Result<(Device, String)> {
    let found = Cuda::device_count().max(0) as usize;
    let number = match name {
        "cpu" => return Ok((Device::Cpu, "cpu".into())),
        "auto" if found == 0 => return Ok((Device::Cpu, format!("cpu ({})", why_no_cuda()))),
        "auto" => return Ok(first_gpu_or_cpu(found)),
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
    if let Err(cause) = try_product(Device::Cuda(number)) {
        bail!("--device {name} was asked for, but it cannot compute: {cause}");
    }
    Ok((Device::Cuda(number), format!("cuda:{number}")))
}

/// A GPU can be found and yet be too old or too new for this libtorch, or full, or another job's.
fn first_gpu_or_cpu(found: usize) -> (Device, String) {
    match try_product(Device::Cuda(0)) {
        Ok(()) => (Device::Cuda(0), format!("cuda:0 (the first of {found} found)")),
        Err(cause) => (Device::Cpu, format!("cpu (cuda:0 was found, but cannot compute: {cause})")),
    }
}

/// One small product, read back, which needs memory, a kernel of libtorch's own and the BLAS.
fn try_product(device: Device) -> Result<(), String> {
    let product = || -> Result<f64, TchError> {
        let ones = Tensor::f_ones([8, 8], (Kind::Float, device))?;
        ones.f_matmul(&ones)?.f_sum(Kind::Float)?.f_double_value(&[])
    };
    match product() {
        Ok(512.0) => Ok(()),
        Ok(sum) => Err(format!("a product came to {sum}, not 512")),
        Err(error) => Err(error.to_string().lines().next().unwrap_or_default().to_owned()),
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn auto_takes_a_gpu_only_if_it_computes() {
        assert_eq!(try_product(Device::Cpu), Ok(()));
        // On a machine without one, this is a GPU that is counted and then fails.
        let (device, reason) = first_gpu_or_cpu(1);
        assert_eq!(device.is_cuda(), Cuda::is_available());
        assert_eq!(reason.contains("cannot compute: "), !device.is_cuda(), "{reason}");
    }
}
