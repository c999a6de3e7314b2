/* Preloaded, it refuses every file lock as NFS without a lock daemon does, or Cray's DVS. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>

static int refuse(void) {
    errno = atoi(getenv("LOCK_ERRNO"));
    return -1;
}

int flock(int file, int operation) { return refuse(); }

#define FILTER(name)                                                                  \
    int name(int file, int command, ...) {                                            \
        va_list rest;                                                                 \
        va_start(rest, command);                                                      \
        void *argument = va_arg(rest, void *);                                        \
        va_end(rest);                                                                 \
        if (command == F_SETLK || command == F_SETLKW) return refuse();               \
        return ((int (*)(int, int, ...))dlsym(RTLD_NEXT, #name))(file, command, argument); \
    }

FILTER(fcntl)
FILTER(fcntl64)
