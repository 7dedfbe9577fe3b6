/* Starting a thread. */
#ifndef BASE_THREAD_H
#define BASE_THREAD_H

#include "base/error.h"

#include <pthread.h>

/* The thread has a small stack, and every signal blocked. */
bool thread_start(pthread_t *thread, void *(*run)(void *context), void *context, struct error *error);

#endif
