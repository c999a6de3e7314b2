#!/bin/bash
# Run a command with a one-node SLURM of its own. The daemons live in private network and process
# namespaces, so they see only a loopback device, and end when the command does.
set -euo pipefail

if [ "${1:-}" != --inside ]; then
    [ "$(id -u)" = 0 ] || { echo "SLURM's daemons need root" >&2; exit 1; }
    if ! type slurmctld slurmd munged ip &>/dev/null; then
        command -v apt-get >/dev/null || { echo "install SLURM, munge and iproute2" >&2; exit 1; }
        apt-get update -qq
        # Debian would start the system's own daemons; this tells it not to.
        if [ ! -e /usr/sbin/policy-rc.d ]; then
            trap 'rm -f /usr/sbin/policy-rc.d' EXIT
            printf '#!/bin/sh\nexit 101\n' | install /dev/stdin /usr/sbin/policy-rc.d
        fi
        DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
            slurm-wlm munge iproute2
    fi
    unshare --net --uts --pid --fork --kill-child --mount-proc bash "$0" --inside "$@"
    exit
fi
shift

hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # glibc resolves no name while 127.0.0.1 is the only address

home=$(mktemp -d)
trap 'rm -rf "$home"' EXIT
chmod 755 "$home"
mkdir "$home/state" "$home/spool"
mungekey --keyfile "$home/munge.key"
munged --force --key-file "$home/munge.key" --socket "$home/munge" --pid-file "$home/munge.pid" \
    --log-file "$home/munge.log" --seed-file "$home/munge.seed"

export SLURM_CONF=$home/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$home/munge,cred_expire=5
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
SlurmctldLogFile=$home/slurmctld.log
SlurmdLogFile=$home/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 State=UNKNOWN
PartitionName=test Nodes=localhost Default=YES State=UP
END
slurmctld
slurmd
for _ in $(seq 60); do
    if [ "$(sinfo --noheader --format %T)" = idle ]; then
        "$@"
        exit
    fi
    sleep 0.5
done
tail "$home"/*.log >&2
echo "SLURM did not start" >&2
exit 1
