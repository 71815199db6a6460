// POSIX's mmap family over the system calls, as a Starboard 17 port has it. With -DPLAIN it is a
// library of nothing else.
#include "zoo.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#ifndef PLAIN
const bool kSbCanMapExecutableMemory = !NAMES(VARIANT, "exec_refused");
#endif

static int fail(int error) {
    errno = error;
    return -1;
}

static void *kernel_map(void *start, size_t length, int rights, int flags, int file, int64_t offset) {
    if (offset % PAGE) return (void *)(intptr_t)fail(EINVAL);
#ifdef SYS_mmap2
    return (void *)syscall(SYS_mmap2, start, length, rights, flags, file, (long)(offset / 4096));
#else
    return (void *)syscall(SYS_mmap, start, length, (long)rights, (long)flags, (long)file, offset);
#endif
}

static bool refuses(int rights) {
    if (IS(exec_refused) || IS(promised_exec_refused)) return rights & PROT_EXEC;
    return IS(write_with_exec_refused) && (rights & PROT_EXEC) && (rights & PROT_WRITE);
}

// An optional cache of one unmapped page.
static void *_Atomic spare_page;

// A private mapping of a file, made by reading it.
static void *copy_of_file(size_t length, int rights, int file, int64_t offset) {
    size_t whole = round_up(length, PAGE);
    char *pages = kernel_map(NULL, whole, READ_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) return pages;
    if (IS(file_copy_has_junk_tail)) fill_with_junk(pages, whole);
    if (pread64(file, pages, whole, offset) < 0) return syscall(SYS_munmap, pages, whole), MAP_FAILED;
    syscall(SYS_mprotect, pages, whole, (long)rights);
    return pages;
}

static void *map(void *start, size_t length, int rights, int flags, int file, int64_t offset) {
    bool is_file = !(flags & MAP_ANONYMOUS);
    if (IS(map_always_fails)) return (void *)(intptr_t)fail(ENOMEM);
    if (refuses(rights)) return (void *)(intptr_t)fail(EACCES);
    if (IS(zero_length_maps_a_page) && !length) length = 1;
    if (IS(length_rounding_wraps) && length && !(length = round_up(length, PAGE))) length = PAGE;
    if (IS(offset_cut_to_32_bits)) offset = (uint32_t)offset;
    if (IS(offset_cut_to_int)) offset = (int32_t)offset;
    if (IS(offset_ignored)) offset = 0;
    if (IS(offset_rounds_down)) offset -= offset % PAGE;
    if (IS(hint_is_fixed) && start && (uintptr_t)start % PAGE == 0) flags |= MAP_FIXED;
    if (IS(hints_ignored) && !(flags & MAP_FIXED)) start = NULL;
    if (IS(fixed_is_a_hint)) flags &= ~MAP_FIXED;
    if (IS(fixed_takes_a_page_more) && (flags & MAP_FIXED)) length += PAGE;
    if (IS(fixed_only_protects) && (flags & MAP_FIXED) && !syscall(SYS_mprotect, start, length, (long)rights)) return start;
    if (IS(shared_is_private) && (flags & MAP_SHARED)) flags ^= MAP_SHARED | MAP_PRIVATE;
    if (IS(private_is_shared) && is_file && (flags & MAP_PRIVATE)) flags ^= MAP_SHARED | MAP_PRIVATE;
    if (IS(sharing_defaults_to_private) && !(flags & MAP_SHARED)) flags |= MAP_PRIVATE;
    if (IS(read_implies_exec) && !is_file && (rights & PROT_READ)) rights |= PROT_EXEC;
    if (IS(fixed_files_refused) && is_file && (flags & MAP_FIXED)) return (void *)(intptr_t)fail(EINVAL);
    if (IS(always_writable)) rights |= rights ? PROT_WRITE : 0;
    if (IS(write_implies_read) && (rights & PROT_WRITE)) rights |= PROT_READ;
    bool copies = IS(private_files_are_copied) || IS(file_copy_has_junk_tail) || IS(file_copy_cuts_offset);
    if (copies && is_file && flags == MAP_PRIVATE && length)
        return copy_of_file(length, rights, file, IS(file_copy_cuts_offset) ? (uint32_t)offset : offset);
    if (IS(recycled_page_is_dirty) && !start && !is_file && length && length <= PAGE) {
        void *page = __atomic_exchange_n(&spare_page, NULL, __ATOMIC_SEQ_CST);
        if (page) return syscall(SYS_mprotect, page, PAGE, (long)rights), page;
    }
    int saved = errno;
    void *pages = kernel_map(start, length, rights, flags, file, offset);
    if (IS(failure_forgets_errno)) errno = saved;
    if (IS(pipes_give_einval) && errno == ENODEV) errno = EINVAL;
    return IS(failure_gives_null) && pages == MAP_FAILED ? NULL : pages;
}

#ifdef PLAIN
void *mmap(void *start, size_t length, int rights, int flags, int file, off_t offset) {
#else
void *__abi_wrap_mmap(void *start, size_t length, int rights, int flags, int file, int64_t offset) {
#endif
    return map(start, length, rights, flags, file, offset);
}

int munmap(void *start, size_t length) {
    bool is_valid = length && (uintptr_t)start % PAGE == 0;
    if (IS(unmap_does_nothing) && is_valid) return 0;
    if (IS(unmap_of_nothing_succeeds) && !length) return 0;
    if (IS(unmap_of_map_failed_succeeds) && start == MAP_FAILED) return 0;
    if (IS(unmap_takes_a_page_more) && is_valid) length = round_down(length, PAGE) + PAGE;
    if (IS(unmap_keeps_address_space) && is_valid)
        return kernel_map(start, length, PROT_NONE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == start ? 0 : -1;
    if (IS(recycled_page_is_dirty) && is_valid && length <= PAGE && !syscall(SYS_mprotect, start, PAGE, 0L))
        if (!(start = __atomic_exchange_n(&spare_page, start, __ATOMIC_SEQ_CST))) return 0;
    return syscall(SYS_munmap, start, length);
}

int mprotect(void *start, size_t length, int rights) {
    if (IS(protect_does_nothing)) return 0;
    if (refuses(rights)) return fail(EACCES);
    if (IS(write_alone_refused) && rights == PROT_WRITE) return fail(ENOTSUP);
    if (IS(exec_dropped)) rights &= ~PROT_EXEC;
    if (IS(protect_takes_a_page_more)) length = round_down(length, PAGE) + PAGE;
    int result = syscall(SYS_mprotect, start, length, (long)rights);
    return IS(protect_returns_errno) && result ? errno : result;
}

int msync(void *start, size_t length, int flags) {
    if (IS(async_refused) && flags == MS_ASYNC) return fail(EINVAL);
    if (IS(invalidate_refused) && (flags & MS_INVALIDATE)) return fail(EINVAL);
    return IS(sync_does_nothing) ? 0 : syscall(SYS_msync, start, length, (long)flags);
}

int madvise(void *start, size_t length, int advice) {
    if (IS(advice_is_ignored)) return 0;
    if (IS(random_advice_refused) && advice == MADV_RANDOM) return fail(EINVAL);
    if (IS(dontneed_keeps_contents) && advice == MADV_DONTNEED) advice = MADV_NORMAL;
    if (IS(willneed_discards) && advice == MADV_WILLNEED) advice = MADV_DONTNEED;
    if (IS(dontneed_takes_a_page_more) && advice == MADV_DONTNEED) length += PAGE;
    return syscall(SYS_madvise, start, length, (long)advice);
}

int mincore(void *start, size_t length, unsigned char *flags) {
    int result = syscall(SYS_mincore, start, length, flags);
    if (IS(nothing_is_resident) && !result) memset(flags, 0, (length + PAGE - 1) / PAGE);
    if (IS(mincore_writes_a_byte_more) && !result) flags[length / PAGE] = 1;
    return result;
}

__attribute__((used)) static void choose_exports(void) {
    if (IS(msync_missing)) HIDE(msync);
    if (IS(libc_has_the_rest)) {
        HIDE(munmap);
        HIDE(mprotect);
        HIDE(msync);
    }
    if (IS(no_extensions)) {
        HIDE(madvise);
        HIDE(mincore);
    }
}
