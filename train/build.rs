//! Makes the binary find libtorch, and keeps its CUDA library linked.

use std::path::Path;

fn main() {
    let Ok(folder) = std::env::var("DEP_TCH_LIBTORCH_LIB") else { return };
    println!("cargo::rustc-link-arg=-Wl,-rpath,{folder}");
    // No symbol of this library is used, so the linker would drop it and training would silently
    // run on the CPU.
    let cuda = Path::new(&folder).join("libtorch_cuda.so");
    if cuda.exists() {
        println!(
            "cargo::rustc-link-arg=-Wl,--push-state,--no-as-needed,{},--pop-state",
            cuda.display()
        );
    }
}
