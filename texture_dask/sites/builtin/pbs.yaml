scheduler: pbs
