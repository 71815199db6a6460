//! The names that code built with `-fsanitize-coverage` calls.
//!
//! Only the command defines them. In the library they would clash with libFuzzer's.

use sbconform::coverage::{self, Operand};
use std::arch::{global_asm, naked_asm};

/// GCC's hook for each basic block, which is known by the address that it returns to.
#[unsafe(naked)]
#[unsafe(no_mangle)]
extern "C" fn __sanitizer_cov_trace_pc() {
    cfg_select! {
        target_arch = "x86_64" => naked_asm!("mov rdi, [rsp]", "jmp {}", sym reach),
        target_arch = "x86" => naked_asm!("sub esp, 8", "push dword ptr [esp + 8]", "call {}", "add esp, 12", "ret", sym reach),
        target_arch = "aarch64" => naked_asm!("mov x0, x30", "b {}", sym reach),
        target_arch = "arm" => naked_asm!("mov r0, lr", "b {}", sym reach),
    }
}

extern "C" fn reach(address: usize) {
    coverage::reach(address);
}

macro_rules! hooks {
    ($($name:ident($($argument:tt: $type:ty),*) $body:block)*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $name($($argument: $type),*) $body
    )*};
}

hooks! {
    __sanitizer_cov_8bit_counters_init(start: usize, end: usize) { coverage::add_counters(start..end) }
    __sanitizer_cov_bool_flag_init(start: usize, end: usize) { coverage::add_counters(start..end) }
    __sanitizer_cov_trace_pc_guard(guard: usize) { coverage::reach(guard) }

    __sanitizer_cov_trace_const_cmp2(a: u16, b: u16) { coverage::compare(Operand::Constant, a.into(), b.into()) }
    __sanitizer_cov_trace_const_cmp4(a: u32, b: u32) { coverage::compare(Operand::Constant, a.into(), b.into()) }
    __sanitizer_cov_trace_const_cmp8(a: u64, b: u64) { coverage::compare(Operand::Constant, a, b) }
    __sanitizer_cov_trace_cmp4(a: u32, b: u32) { coverage::compare(Operand::Variable, a.into(), b.into()) }
    __sanitizer_cov_trace_cmp8(a: u64, b: u64) { coverage::compare(Operand::Variable, a, b) }
    __sanitizer_cov_trace_switch(value: u64, table: usize) { coverage::switch(value, table) }

    // These say nothing of sizes. The caller owns their arguments, whatever they are.
    __sanitizer_cov_trace_pc_guard_init() {}
    __sanitizer_cov_pcs_init() {}
    __sanitizer_cov_trace_pc_indir() {}
    __sanitizer_cov_trace_const_cmp1() {}
    __sanitizer_cov_trace_cmp1() {}
    __sanitizer_cov_trace_cmp2() {}
    __sanitizer_cov_trace_cmpf() {}
    __sanitizer_cov_trace_cmpd() {}
    __sanitizer_cov_trace_div4() {}
    __sanitizer_cov_trace_div8() {}
    __sanitizer_cov_trace_gep() {}
    __sanitizer_cov_load1() {}
    __sanitizer_cov_load2() {}
    __sanitizer_cov_load4() {}
    __sanitizer_cov_load8() {}
    __sanitizer_cov_load16() {}
    __sanitizer_cov_store1() {}
    __sanitizer_cov_store2() {}
    __sanitizer_cov_store4() {}
    __sanitizer_cov_store8() {}
    __sanitizer_cov_store16() {}
    __sanitizer_cov_cfs_init() {}
}

// Clang's -fsanitize=fuzzer-no-link keeps the stack's depth here. Stable Rust exports no thread-local.
global_asm!(
    ".pushsection .tbss, \"awT\", %nobits",
    ".globl __sancov_lowest_stack",
    ".type __sancov_lowest_stack, %tls_object",
    ".size __sancov_lowest_stack, 8",
    ".balign 8",
    "__sancov_lowest_stack: .zero 8",
    ".popsection",
);
