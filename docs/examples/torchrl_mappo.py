"""MAPPO from TorchRL on DTEdge/Network-v0: one actor that all devices share, and a central critic."""

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, PettingZooWrapper, set_exploration_type
from torchrl.modules import MaskedCategorical, MultiAgentMLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

from dt_edge_env import feature_names, parallel_env

DEVICES, SLOTS, FEATURES = 10, 50, len(feature_names("network"))
SEEN, MASK = ("agent", "observation", "observation"), ("agent", "action_mask")

torch.set_num_threads(1)
torch.manual_seed(0)
inner = parallel_env("network", "campus", num_devices=DEVICES, num_servers=6, num_slots=SLOTS, area_m=350)
env = PettingZooWrapper(inner, use_mask=False, categorical_actions=True, seed=1000)


def network(outputs: int, name: str, central: bool) -> TensorDictModule:
    layers = MultiAgentMLP(
        FEATURES, outputs, DEVICES, centralized=central, share_params=True, num_cells=[64, 64]
    )
    return TensorDictModule(layers, [SEEN], [("agent", name)])


actor = ProbabilisticActor(
    network(int(inner.action_space("agent_0").n), "logits", central=False),
    in_keys={"logits": ("agent", "logits"), "mask": MASK},
    out_keys=[env.action_key],
    distribution_class=MaskedCategorical,
    return_log_prob=True,
)
loss = ClipPPOLoss(actor, network(1, "state_value", central=True), entropy_bonus=False)
loss.set_keys(
    reward=env.reward_key,
    action=env.action_key,
    **{name: ("agent", name) for name in ("done", "terminated")},
    value=("agent", "state_value"),
)
loss.make_value_estimator(ValueEstimators.GAE, gamma=0.9, lmbda=0.5)
optimiser = torch.optim.Adam(loss.parameters(), 2e-3)


def cost() -> float:
    inner.reset(seed=0)  # the same five worlds each time
    with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
        return -float(
            torch.stack([env.rollout(SLOTS, actor)["next", env.reward_key] for _ in range(5)]).mean()
        )


print(f"cost before: {cost():.2f}")
inner.reset(seed=1000)
for _ in range(30):
    with torch.no_grad():
        episode = env.rollout(SLOTS, actor)
        episode["next", env.reward_key] /= 300
        loss.value_estimator(episode, params=loss.critic_network_params)
    for _ in range(4):
        terms = loss(episode)
        optimiser.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"]).backward()
        optimiser.step()
print(f"cost after: {cost():.2f}")
