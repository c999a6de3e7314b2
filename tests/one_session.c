/* Preloaded into mpirun by launch.py, for launches with more ranks than cores.
 *
 * MPICH's launcher gives each rank a session. Linux shares a core equally among sessions, so a
 * waiting rank's sched_yield gives nothing to the one it waits for. With a process group each,
 * which is all that the launcher needs to signal them, it does.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

pid_t setsid(void)
{
    if (strcmp(program_invocation_short_name, "hydra_pmi_proxy") != 0)
        return syscall(SYS_setsid);
    return setpgid(0, 0) == 0 ? getpid() : -1;
}
