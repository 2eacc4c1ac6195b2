//! C's pointers as Rust's values.

use std::ffi::{CStr, c_char};

pub(crate) use crate::status::given;
use crate::status::{Result, bad_argument};

/// `text` must be null or end with a zero.
pub(crate) unsafe fn text<'a>(text: *const c_char, name: &str) -> Result<&'a str> {
    given((!text.is_null()).then_some(()), name)?;
    // SAFETY: it is not null, and the caller promises the rest.
    unsafe { CStr::from_ptr(text) }
        .to_str()
        .map_err(|_| bad_argument(format!("{name} is not UTF-8")))
}

/// `start` must be null or point to `length` values.
pub(crate) unsafe fn slice<'a, T>(start: *const T, length: usize, name: &str) -> Result<&'a [T]> {
    given((!start.is_null()).then_some(()), name)?;
    if length > isize::MAX as usize / size_of::<T>() || !start.is_aligned() {
        return Err(bad_argument(format!("{name} cannot be an array of {length} values")));
    }
    // SAFETY: it is not null, aligned and not too long, and the caller promises the rest.
    Ok(unsafe { std::slice::from_raw_parts(start, length) })
}

pub(crate) fn check_length(length: usize, needed: usize) -> Result {
    match length == needed {
        true => Ok(()),
        false => {
            Err(bad_argument(format!("the length is {length}, but there are {needed} values")))
        }
    }
}

/// `out` must be null or have room for `length` values.
pub(crate) unsafe fn copy_out<T: Copy>(values: &[T], out: *mut T, length: usize) -> Result {
    given((!out.is_null() && out.is_aligned()).then_some(()), "the array to fill")?;
    check_length(length, values.len())?;
    // SAFETY: the caller's array has this length, and is not ours.
    unsafe { out.copy_from_nonoverlapping(values.as_ptr(), length) };
    Ok(())
}
