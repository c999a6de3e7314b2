/* Preloaded into mpirun by launch.py, so that with more ranks than cores a waiting rank gives way.
 *
 * MPICH's launcher gives each rank a session. Linux shares a core equally among sessions, so a
 * waiting rank's sched_yield gives nothing to the one it waits for. With a process group each,
 * which is all that the launcher needs to signal them, it does.
 *
 * MPICH's probes never yield, and MUMPS waits for its messages in their Fortran bindings.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <sched.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

pid_t setsid(void)
{
    if (strcmp(program_invocation_short_name, "hydra_pmi_proxy") != 0)
        return syscall(SYS_setsid);
    return setpgid(0, 0) == 0 ? getpid() : -1;
}

static void probe_or_yield(void *caller, int *source, int *tag, int *comm, int *arrived, int *status,
                           int *error)
{
    static void (*probe)(int *, int *, int *, int *, int *, int *);
    if (!probe) { /* Python loads MPI privately, so only the caller's library finds it. */
        Dl_info library;
        dladdr(caller, &library);
        probe = dlsym(dlopen(library.dli_fname, RTLD_LAZY | RTLD_NOLOAD), "pmpi_iprobe_");
    }
    probe(source, tag, comm, arrived, status, error);
    if (!*arrived)
        sched_yield();
}

void mpi_iprobe_(int *source, int *tag, int *comm, int *arrived, int *status, int *error)
{
    probe_or_yield(__builtin_return_address(0), source, tag, comm, arrived, status, error);
}

void mpi_probe_(int *source, int *tag, int *comm, int *status, int *error)
{
    int arrived = 0;
    do
        probe_or_yield(__builtin_return_address(0), source, tag, comm, &arrived, status, error);
    while (!arrived && !*error);
}
