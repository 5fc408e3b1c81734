# A Cray XC40 under PBS Pro. Job scripts run on a service node; only aprun reaches compute nodes.
scheduler: pbs
cores: 24
memory: 60GB
interface: ipogif0
local_directory: /dev/shm
spill: false
death_timeout: 300
launcher: aprun -b -n {nodes} -N 1 -d {cores} -cc none
job_extra_directives: [-l place=scatter:excl]
