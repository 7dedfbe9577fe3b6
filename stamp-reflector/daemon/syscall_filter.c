#include "stamp-reflector/daemon/syscall_filter.h"

#include "base/error.h"
#include "base/log.h"

#ifndef __has_feature
#define __has_feature(name) 0
#endif

/* The sanitizers' own run time needs much that the daemon does not, ptrace for one. */
#if defined(WITH_SECCOMP) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__) && \
    !__has_feature(address_sanitizer) && !__has_feature(thread_sanitizer)

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <seccomp.h>
#include <sys/socket.h>

/* By name, since each architecture has only some of them. */
static const char allowed[] =
    "read write writev readv close lseek _llseek fcntl fcntl64 ioctl fstat fstat64 newfstatat fstatat64 stat "
    "stat64 "
    "statx access faccessat unlink unlinkat readlink readlinkat getcwd "
    "brk mmap mmap2 munmap mremap mprotect madvise "
    "futex futex_time64 set_robust_list rseq sched_yield sched_getaffinity sched_setaffinity setpriority "
    "getpriority sched_setscheduler "
    "exit exit_group restart_syscall getpid gettid getuid geteuid getgid getegid getuid32 geteuid32 getgid32 "
    "getegid32 tgkill tkill uname sysinfo getrandom prctl getrusage prlimit64 "
    "rt_sigaction rt_sigprocmask rt_sigreturn sigreturn rt_sigtimedwait sigaltstack "
    "clock_gettime clock_gettime64 gettimeofday time adjtimex clock_adjtime clock_adjtime64 nanosleep "
    "clock_nanosleep clock_nanosleep_time64 "
    "epoll_create1 epoll_ctl epoll_wait epoll_pwait poll ppoll ppoll_time64 eventfd2 timerfd_create "
    "timerfd_settime "
    "timerfd_settime64 "
    "bind listen connect accept4 shutdown getsockname getpeername getsockopt setsockopt send sendto sendmsg "
    "sendmmsg recv "
    "recvfrom recvmsg recvmmsg recvmmsg_time64";

static void allow_if(scmp_filter_ctx filter, const char *name, unsigned argument, scmp_datum_t mask,
                     scmp_datum_t value)
{
    const struct scmp_arg_cmp condition = {argument, SCMP_CMP_MASKED_EQ, mask, value};
    const int number = seccomp_syscall_resolve_name(name);
    if (number != __NR_SCMP_ERROR)
        seccomp_rule_add_array(filter, SCMP_ACT_ALLOW, number, mask ? 1 : 0, &condition);
}

void syscall_filter_install(void)
{
    static const scmp_datum_t families[] = {AF_INET, AF_INET6, AF_UNIX, AF_NETLINK};
#if defined(__s390__)
    const unsigned clone_flags = 1;
#else
    const unsigned clone_flags = 0;
#endif
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ERRNO(ENOSYS));
    for (const char *name = allowed; filter && *name; name += strspn(name, " ")) {
        const size_t length = strcspn(name, " ");
        allow_if(filter, text_words("%.*s", (int)length, name).text, 0, 0, 0);
        name += length;
    }
    for (size_t i = 0; filter && i < COUNT_OF(families); i++)
        allow_if(filter, "socket", 0, UINT32_MAX, families[i]);
    if (filter) {
        /* Threads but no processes, which makes the C library fall back from clone3; and files only to read.
         */
        allow_if(filter, "clone", clone_flags, CLONE_THREAD, CLONE_THREAD);
        allow_if(filter, "open", 1, O_ACCMODE | O_CREAT | O_TRUNC, O_RDONLY);
        allow_if(filter, "openat", 2, O_ACCMODE | O_CREAT | O_TRUNC, O_RDONLY);
    }
    const int result = filter ? seccomp_load(filter) : -ENOSYS;
    if (result != 0)
        log_warning("running without a system-call filter: %s", error_words(-result).text);
    seccomp_release(filter);
}

#else

void syscall_filter_install(void)
{
}

#endif
