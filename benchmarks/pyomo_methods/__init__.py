"""The methods on HiGHS, quotas and the examples of `extend`, on the German instances."""
