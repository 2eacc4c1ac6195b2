//! Gives the library the name under which it is installed. Its number rises, here and in the
//! Makefile, when programs that were linked to the last one would break.

fn main() {
    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("macos") => {
            println!("cargo::rustc-cdylib-link-arg=-Wl,-install_name,@rpath/libmigflux.0.dylib")
        }
        Ok("windows") => {}
        _ => println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libmigflux.so.0"),
    }
}
