scenario: {array: [4, 2], rf_chains: 4, subcarriers: 8, clock_std_ns: 5, terminals: {aod_deg: [[70, 80], [100, 110]]}}
