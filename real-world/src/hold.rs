//! One process at a time writes in the world's folder.

use std::fs;
use std::path::{Path, PathBuf};

use migflux_io::{Cleanup, Lock, within_folder};
use migflux_runtime::{Error, Result};

const LOCK: &str = ".migflux-lock";

/// From [`World::hold`](crate::World::hold). The folder is free again once this is dropped.
#[derive(Debug)]
pub struct Hold {
    _cleanup: Cleanup,
    _lock: Lock,
}

impl Hold {
    /// `None` if another process has the folder.
    pub(crate) fn try_take(folder: &Path) -> Result<Option<Self>> {
        let folder = std::path::absolute(folder).map_err(Error::io(folder))?;
        let new: Vec<PathBuf> =
            folder.ancestors().take_while(|path| !path.exists()).map(Path::to_owned).collect();
        let path = folder.join(LOCK);
        let lock = within_folder(&folder, || Lock::try_take(&path)).map_err(Error::io(&folder))?;
        let Some(lock) = lock else { return Ok(None) };
        let path = path.canonicalize().unwrap_or(path);
        let put_away = move || {
            let _ = fs::remove_file(&path);
            let _ = new.iter().try_for_each(fs::remove_dir);
        };
        let (lock, cleanup) = Cleanup::after(|| Result::<_>::Ok((lock, put_away)))?;
        Ok(Some(Self { _cleanup: cleanup, _lock: lock }))
    }
}
