# PPO for RL Zoo, on the true reward. See training.md for the command.
DTEdge/Migrate-v0: &defaults
  policy: MlpPolicy
  n_envs: 8
  n_timesteps: 200000
  n_steps: 256
  batch_size: 256
  n_epochs: 4
  gamma: 0.99
  gae_lambda: 0.9
  learning_rate: 0.001
  normalize: "{'norm_obs': False, 'norm_reward': True}"

DTEdge/Beta-v0: *defaults

# Here one network sees all devices at once. `dt-edge train` shares a small one between them instead.
DTEdge/Twins-v0: *defaults

DTEdge/Schedule-v0: *defaults
