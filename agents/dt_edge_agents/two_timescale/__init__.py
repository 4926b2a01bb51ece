"""PPO's form on Network: a device bids in every slot, and chooses its twin's host once in a period.

A move costs hundreds of times what a slot's timing does. A policy that may move in every slot explores by
moving far too often, and the two decisions drown each other's advantages. Saved models name these modules.
"""
