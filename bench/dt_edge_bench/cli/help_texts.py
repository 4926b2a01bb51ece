"""The example that opens each command's --help, and the lists that close it."""

EXAMPLES = {
    "demo": "",
    "train": "--env network --scenario campus --out runs/first",
    "compare": "--scenario campus --policies index agent:runs/first --out results/first",
    "plot": "results/first --y cost --out cost.pdf",
    "curves": "runs/first --out curves.pdf",
    "record": "--scenario city --set num_slots=40 --policy index --out episode.gif",
    "paper": "--episodes 100",
    "leaderboard": "--episodes 20",
    "transfer": "--policies max-weight agent:runs/first",
    "inspect": "cars.csv --suggest 30 --out cars.toml",
    "speed": "--rounds 5",
}

POLICIES = """policies:
  online:BETA         the paper's algorithm, such as online:0.5
  always-migrate  never-migrate  static-optimal  random
  rent-or-buy  lookahead  oldest-first
  max-weight  max-weight-2  max-error  index  index-map
  zeros:ENV  ones:ENV  random:ENV
                      constant or random actions, such as ones:twins
  agent:DIR           a training run; agent:A,B,C or "agent:runs/seed-*"
                      reports the mean of several runs
  agent:SCENARIO-ENV  a shipped agent, such as agent:campus-twins
  py:MODULE:NAME      your own policy
  bound:cyclic        a lower bound on the cost, for the cyclic schedule
  bound:free          a lower bound on the cost, for any schedule
  optimum             the exact optimum of a small network
  POLICY+CONTROLLER   a policy with a controller for the effects' actions

controllers:
  best-constant       the fixed actions with which the policy costs least
  sinr-target  drift-plus-penalty  centroid
                      the rules for the scenarios dense, offload and drones
  agent:DIR  py:MODULE:NAME

Parameters follow a colon, as in max-weight:eagerness=2,period=10."""

METRICS = """metrics:
  cost  aoi  energy_mj  overdue  gap, and any other metric in summary.csv
  aoi_distribution    Pr(AoI <= a), for --y only
  aoi_tail            Pr(AoI > a) on a logarithmic axis, for --y only

For AoI against energy, sweep aoi_weight and give --x energy_mj --y aoi."""

NO_TORCH = """Agents need PyTorch and Stable-Baselines3, which are not installed.
On an Intel Mac, get PyTorch from conda-forge. Then run: pip install stable-baselines3"""
