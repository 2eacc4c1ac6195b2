//! Refusing work that cannot fit in memory, since a failed allocation would abort the process.

use crate::{Error, Result};

/// Less than this is not worth the time that it takes to ask.
const SMALL: u64 = 100_000_000;

/// Fails with the size if `bytes` are more than the machine, its container or job, or this
/// process's own limit allows. What other programs are using is not counted.
pub fn require(subject: &str, bytes: u64, advice: &str) -> Result<()> {
    let limit = if bytes < SMALL { None } else { limit() };
    let allowed = match limit {
        Some(limit) if bytes > limit => format!("only {} are allowed here", describe(limit)),
        _ if !can_reserve(bytes) => "this process is not allowed that much".into(),
        _ => return Ok(()),
    };
    let cause = format!("it needs about {} of memory, and {allowed}; {advice}", describe(bytes));
    Err(Error::invalid(subject, cause))
}

/// This finds a limit on the address space. The pages are never touched, so it costs nothing.
fn can_reserve(bytes: u64) -> bool {
    let mut room = Vec::<u8>::new();
    let reserved = usize::try_from(bytes).is_ok_and(|bytes| room.try_reserve_exact(bytes).is_ok());
    std::hint::black_box(room);
    reserved
}

#[cfg(not(feature = "outputs"))]
fn limit() -> Option<u64> {
    None
}

#[cfg(feature = "outputs")]
fn limit() -> Option<u64> {
    use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

    let (mut system, own) = (System::new().ok()?, sysinfo::get_current_pid().ok()?);
    system.refresh_memory();
    let only = ProcessesToUpdate::Some(&[own]);
    system.refresh_processes_specifics(only, false, ProcessRefreshKind::nothing());
    let group = system.process(own).and_then(sysinfo::Process::cgroup_limits);
    let memory = group.map_or(system.total_memory(), |group| group.total_memory);
    (memory > 0).then(|| memory + system.total_swap())
}

fn describe(bytes: u64) -> String {
    match bytes as f64 / 1e9 {
        gigabytes @ 1.0.. => format!("{gigabytes:.1} GB"),
        gigabytes => format!("{:.0} MB", 1000.0 * gigabytes),
    }
}
