"""A proof that a traced rule only copies: that nobody switches whose peers all play the same way.

It reads the rule's expression graph. Where it finds no proof, runs are slower but just as right.
"""

from rulespace.compiler.algebra.stable import stable
from rulespace.compiler.expression_graph import NEVER, ZERO, Node


def only_copies(written: tuple[Node, ...]) -> bool:
    """``written`` is the trace of a defector's and of a cooperator's log chance."""
    return all(_is_never(stable(log), own) for own, log in enumerate(written))


def _is_never(node: Node, own: int) -> bool:
    """Whether it is -inf, if it is a number, among peers who all have the strategy ``own``."""
    args = node.args
    match node.op:
        case "average":
            return node.value[0] and _is_never(args[own], own)
        case "log":
            return _is_zero(args[0], own)
        case "add" | "min":
            return any(_is_never(arg, own) for arg in args)
        case "logaddexp" | "max":
            return all(_is_never(arg, own) for arg in args)
        case "where":
            return all(_is_never(arg, own) for arg in args[1:])
        case "sub" | "require":
            return _is_never(args[0], own)
        case "neg":
            return args[0].op == "sub" and _is_never(args[0].args[1], own)
    return node is NEVER


def _is_zero(node: Node, own: int) -> bool:
    """The same for 0."""
    args = node.args
    match node.op:
        case "average":
            return not node.value[0] and _is_zero(args[own], own)
        case "seen":
            return node.value == "share_other"
        case "exp":
            return _is_never(args[0], own)
        case "mul":
            return any(_is_zero(arg, own) for arg in args)
        case "add" | "sub" | "min" | "max":
            return all(_is_zero(arg, own) for arg in args)
        case "where":
            return all(_is_zero(arg, own) for arg in args[1:])
        case "div" | "require" | "neg" | "sqrt":
            return _is_zero(args[0], own)
    return node is ZERO
