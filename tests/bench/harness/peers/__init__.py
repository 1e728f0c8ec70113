"""The peers: one module a library, each listing its solvers."""

from . import cyanure, glmnet, glum, liblinear, scikit_learn, skglm, snapml

PEERS = {
    peer.name: peer
    for module in (liblinear, scikit_learn, cyanure, glum, snapml, skglm, glmnet)
    for peer in module.PEERS
}
