//! Every copy between the host and the device. Each stalls a GPU, so a step packs its arrays.

use anyhow::Result;
use bytemuck::Pod;
use tch::kind::Element;
use tch::{Device, Kind, Tensor};

/// The size of the widest element, on which every part of a packed upload starts.
const ALIGNMENT: usize = 8;

/// A row-major array on the host.
pub struct HostTensor {
    bytes: Vec<u8>,
    kind: Kind,
    shape: Vec<i64>,
}

impl HostTensor {
    pub fn new<T: Element + Pod>(values: &[T], shape: &[usize]) -> Self {
        Self {
            bytes: bytemuck::cast_slice(values).to_vec(),
            kind: T::KIND,
            shape: shape.iter().map(|&length| length as i64).collect(),
        }
    }

    pub fn upload(self, device: Device) -> Tensor {
        Tensor::from_data_size(&self.bytes, &self.shape, self.kind).to(device)
    }
}

pub fn upload<T: Element + Pod>(values: &[T], shape: &[usize], device: Device) -> Tensor {
    HostTensor::new(values, shape).upload(device)
}

/// In one copy.
pub fn upload_all<const N: usize>(arrays: [HostTensor; N], device: Device) -> [Tensor; N] {
    let mut bytes = Vec::new();
    let starts = arrays.each_ref().map(|array| {
        let start = bytes.len();
        bytes.extend_from_slice(&array.bytes);
        bytes.resize(bytes.len().next_multiple_of(ALIGNMENT), 0);
        start
    });
    let packed = Tensor::from_slice(&bytes).to(device);
    std::array::from_fn(|at| {
        let HostTensor { bytes, kind, shape } = &arrays[at];
        packed.narrow(0, starts[at] as i64, bytes.len() as i64).view_dtype(*kind).view(&shape[..])
    })
}

pub fn download(tensor: &Tensor) -> Result<Vec<f32>> {
    Ok(Vec::try_from(tensor.detach().flatten(0, -1).f_to(Device::Cpu)?)?)
}

/// In one copy.
pub fn download_all<const N: usize>(tensors: [&Tensor; N]) -> Result<[Vec<f32>; N]> {
    let flat = tensors.map(|tensor| tensor.detach().flatten(0, -1));
    let mut values = download(&Tensor::cat(&flat, 0))?.into_iter();
    Ok(tensors.map(|tensor| values.by_ref().take(tensor.numel()).collect()))
}

/// Copies of the same shapes on another device, in one copy.
pub fn move_all(tensors: &[Tensor], device: Device) -> Vec<Tensor> {
    let flat = Vec::from_iter(tensors.iter().map(|tensor| tensor.flatten(0, -1)));
    let sizes = Vec::from_iter(tensors.iter().map(|tensor| tensor.numel() as i64));
    let moved = Tensor::cat(&flat, 0).to(device).split_with_sizes(sizes, 0);
    moved.iter().zip(tensors).map(|(moved, like)| moved.view(&like.size()[..])).collect()
}
