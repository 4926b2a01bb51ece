# PPO for RL Zoo, on the true reward. training.md has the command, and explains the settings.
DTEdge/Migrate-v0: &one_choice
  policy: MlpPolicy
  n_envs: 32
  n_timesteps: 1000000
  n_steps: 600  # a whole episode of campus or vehicles
  batch_size: 3200
  n_epochs: 4
  gamma: 0.999
  gae_lambda: 0.998
  learning_rate: 0.002
  normalize: "{'norm_obs': False, 'norm_reward': True}"

DTEdge/Beta-v0: *one_choice

# Untuned. Here one network sees all devices at once. `dt-edge train` shares a small one between them instead.
DTEdge/Twins-v0: &all_devices
  <<: *one_choice
  n_envs: 4
  n_timesteps: 200000
  batch_size: 400
  learning_rate: 0.0003

DTEdge/Schedule-v0: *all_devices

DTEdge/Network-v0: *all_devices

# Untuned too, and on `dense` unless you name a scenario. An action's results show within some tens of slots.
DTEdge/Control-v0:
  <<: *all_devices
  n_steps: 200
  gamma: 0.9
  gae_lambda: 0.8
