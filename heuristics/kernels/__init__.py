"""The compiled inner loops.

There are two kernels. `lines` serves plants whose machines are independent; `graph` times the precedence graph
and serves the rest. Each can propose a move, price it, and commit or discard it, and `searches` runs on either.
"""
