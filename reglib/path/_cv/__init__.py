"""Choosing λ by cross-validation.

`api` chooses λ, and `assess` judges that choice on fresh rows. `data` takes subsets of the rows,
`folds` says which to train and test on, and `measures` scores the predictions. `units` keeps the
units of X and y from misleading the choice.
"""
