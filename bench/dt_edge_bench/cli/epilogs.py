"""The lists that follow the options in --help."""

POLICIES = """policies:
  online:BETA         the paper's algorithm, such as online:0.5
  always-migrate  never-migrate  static-optimal  random
  rent-or-buy  lookahead  oldest-first
  max-weight  max-error  index  index-map
  zeros:ENV  ones:ENV  random:ENV
                      controls: constant or random actions, such as ones:twins
  agent:DIR           a training run; agent:A,B,C or 'agent:runs/seed-*'
                      reports the mean of several runs
  agent:SCENARIO-ENV  a shipped agent, such as agent:campus-twins
  py:MODULE:NAME      your own policy
  bound:cyclic        a lower bound on the cost, for the cyclic schedule
  bound:free          a lower bound on the cost, for any schedule
  optimum             the exact optimum of a small network"""

MEASURES = """measures:
  cost  aoi  peak_aoi  overdue  gap  migrations  fullest_server
  energy_mj  transmit_mj  backhaul_mj  migration_mj
  the effects' measures, your own metrics, and the other measures in summary.csv
  aoi_distribution    Pr(AoI <= a), for --y only
  aoi_tail            Pr(AoI > a) on a logarithmic axis, for --y only

For AoI against energy, sweep aoi_weight and give --x energy_mj --y aoi."""
