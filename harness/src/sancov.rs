//! The names that code built with `-fsanitize-coverage` calls.
//!
//! Only the command defines them. In the library they would clash with libFuzzer's.

use sbconform::coverage::{self, Operand};
use std::arch::{global_asm, naked_asm};

/// Defines hooks that are known by the address that they return to, and pass that on.
macro_rules! hooks_by_place {
    ($handler:ident: $($name:ident)*) => {$(
        #[unsafe(naked)]
        #[unsafe(no_mangle)]
        extern "C" fn $name() {
            cfg_select! {
                target_arch = "x86_64" => naked_asm!("mov rdi, [rsp]", "jmp {}", sym $handler),
                target_arch = "x86" => naked_asm!("sub esp, 8", "push dword ptr [esp + 8]", "call {}", "add esp, 12", "ret", sym $handler),
                target_arch = "aarch64" => naked_asm!("mov x0, x30", "b {}", sym $handler),
                target_arch = "arm" => naked_asm!("mov r0, lr", "b {}", sym $handler),
            }
        }
    )*};
}

hooks_by_place!(in_block: __sanitizer_cov_trace_pc __sanitizer_cov_trace_pc_guard);
hooks_by_place!(at_access:
    __sanitizer_cov_load1 __sanitizer_cov_load2 __sanitizer_cov_load4 __sanitizer_cov_load8 __sanitizer_cov_load16
    __sanitizer_cov_store1 __sanitizer_cov_store2 __sanitizer_cov_store4 __sanitizer_cov_store8 __sanitizer_cov_store16
);

extern "C" fn in_block(address: usize) {
    coverage::reach(address);
    coverage::at_hook(address);
}

extern "C" fn at_access(address: usize) {
    coverage::at_hook(address);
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
