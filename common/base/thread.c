#include "base/thread.h"

#include <signal.h>

enum { THREAD_STACK_SIZE = 512 << 10 };

bool thread_start(pthread_t *thread, void *(*run)(void *context), void *context, struct error *error)
{
    sigset_t all;
    sigset_t before;
    pthread_attr_t attributes;
    sigfillset(&all);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, THREAD_STACK_SIZE);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int result = pthread_create(thread, &attributes, run, context);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return result == 0 || error_set(error, "cannot start a thread: %s", error_words(result).text);
}
