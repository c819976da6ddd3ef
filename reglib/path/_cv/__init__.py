"""Choosing λ by cross-validation.

`api` chooses λ, and `assess` judges that choice on fresh rows. `data` splits the checked data,
`folds` says which rows go where, and `measures` scores the predictions.
"""
