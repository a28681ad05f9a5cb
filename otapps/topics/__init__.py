"""Topic models on raw text: probabilistic latent semantic analysis (PLSA), started from k-means.

A fit goes through these modules in order:

1. `_preprocessing` chooses the vocabulary, and counts its terms in each document.
2. `_features` gives each document one vector, and `_initialization` clusters those by k-means.
3. `_plsa` trains the topics by EM, with the clusters as each document's prior.
4. `_engine` infers the topic proportions of documents, old or new.

`_training` runs steps 2 and 3, and `_model` has the estimator.
"""
