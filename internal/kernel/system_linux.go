package kernel

import "syscall"

// adviseHugePages covers every huge page that the memory touches. It is only advice:
// a refusal costs speed alone.
func adviseHugePages(address, size uintptr) {
	const hugePage = 2 << 20
	from, to := address&^(hugePage-1), (address+size+hugePage-1)&^(hugePage-1)
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, from, to-from, syscall.MADV_HUGEPAGE)
}

// yieldThread gives up the processor, which the thread being waited for may need.
func yieldThread() { _, _, _ = syscall.RawSyscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) }
