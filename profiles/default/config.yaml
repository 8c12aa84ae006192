# Snakemake reads this on every run, also beside --profile, so it holds no executor and no resources.
rerun-triggers: mtime # a result's name already stands for its settings and code
keep-going: true # one failed solve does not stop the others
rerun-incomplete: true
nolock: true # leoical holds its own lock, which a kill releases
quiet: [reason, host] # a reason lists every input file
