# Snakemake reads this on every run, also beside --profile, so it holds no executor and no resources.
keep-going: true # a job that fails does not stop the others
nolock: true # leoical holds its own lock, which a kill releases
rerun-incomplete: true
rerun-triggers: [mtime, params, code] # not `input`: a dataset is no different when its designs move to another part
scheduler: greedy # the default one costs more for each job, the more there are
quiet: [reason, host]
