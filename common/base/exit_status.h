/* The exit statuses of both programs. */
#ifndef BASE_EXIT_STATUS_H
#define BASE_EXIT_STATUS_H

enum exit_status {
    EXIT_OK = 0,
    EXIT_NOT_MEASURED = 1, /* no reply, a test refused or broken off, a limit exceeded */
    EXIT_LOCAL_ERROR = 2,  /* usage, or a fault on this host */
};

#endif
