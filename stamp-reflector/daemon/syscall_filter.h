/* The allow-list of system calls. Call it before any thread starts. */
#ifndef REFLECTOR_DAEMON_SYSCALL_FILTER_H
#define REFLECTOR_DAEMON_SYSCALL_FILTER_H

/* Any other call fails with ENOSYS. A kernel that has no filters is warned of. */
void syscall_filter_install(void);

#endif
