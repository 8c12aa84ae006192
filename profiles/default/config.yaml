# Snakemake reads this on every run, also beside --profile, so it holds no executor and no resources.
keep-going: true # a lost batch does not stop the others
nolock: true # leoical holds its own lock, which a kill releases
drop-metadata: true # leoical decides what is current
rerun-incomplete: true
scheduler: greedy # the default one costs more for each job, the more there are
quiet: [reason, host]
