"""The shortest way found to write a rational function, as text in the syntax of model files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache

from sympy import Add, Expr, Function, Mul, S, Symbol

from .rational import KERNELS, TooLarge, factored, polynomial

# A polynomial with more terms than this is not regrouped. It would take long, and still be too long to read.
MAX_REGROUPED = 60
# A sum with more terms than this only grows if each is given the divisor.
MAX_DIVIDED = 4
_SIGNS = {"lt": "<", "le": "<=", "eq": "=="}

_places: dict[Symbol, int] = {}


def set_order(symbols: Sequence[Symbol]) -> None:
    """Sets the order in which a product lists its symbols."""
    _places.clear()
    _places.update({symbol: place for place, symbol in enumerate(symbols)})
    text.cache_clear()


def place(symbol: Symbol) -> int:
    return _places.get(symbol, len(_places))


def times(*factors: Expr) -> Expr:
    """Their product, in which a number is not multiplied into a sum as SymPy would do."""
    pairs = [factor.as_coeff_Mul() for factor in factors]
    number, rest = Mul(*(pair[0] for pair in pairs)), Mul(*(pair[1] for pair in pairs))
    return Mul(number, rest, evaluate=False) if rest.is_Add and number not in (0, 1) else number * rest


def is_negative(term: Expr) -> bool:
    """Whether it is written with a minus sign."""
    return bool(term.as_coeff_Mul()[0] < 0)


def _negated(whole: Expr) -> Expr:
    return Add(*(times(S.NegativeOne, term) for term in Add.make_args(whole)))


def _signed(product: Expr) -> Expr:
    """Moves a product's minus sign into a difference, and makes each sum lead with a plus."""
    number, factors = product.as_coeff_mul()
    pairs = [factor.as_base_exp() for factor in factors]
    for index, (base, power) in enumerate(pairs):
        if base.is_Add and all(map(is_negative, base.args)):
            number, pairs[index] = number * (-1) ** power, (_negated(base), power)
    differences = [
        i for i, (b, k) in enumerate(pairs) if b.is_Add and k % 2 and any(map(is_negative, b.args))
    ]
    if number < 0 and differences:
        # The one with the most minus signs, and then one in the numerator.
        index = max(
            differences, key=lambda i: (sum(2 * is_negative(t) - 1 for t in pairs[i][0].args), pairs[i][1])
        )
        number, pairs[index] = -number, (_negated(pairs[index][0]), pairs[index][1])
    return times(number, *(base**power for base, power in pairs))


def _size(expression: Expr) -> int:
    """How many symbols the factored form has, counting repeats."""
    parts = map(polynomial, factored(expression).factors)
    return sum(sum(map(bool, powers)) or 1 for part in parts for powers in part)


@cache
def _regrouped(factor: Expr) -> Expr:
    """An irreducible polynomial as the terms with some symbol plus those without, each part factored."""
    if not factor.is_Add or not 2 < len(factor.args) <= MAX_REGROUPED:
        return factor
    splits = []
    for symbol in sorted(factor.free_symbols, key=lambda symbol: (place(symbol), symbol.name)):
        having = Add(*(term for term in factor.args if term.has(symbol)))
        splits.append((having, factor - having))
    gains = Add(*(term for term in factor.args if not is_negative(term)))
    if gains != factor:
        splits.append((gains, factor - gains))
    best = min(splits, key=lambda parts: sum(map(_size, parts)))
    return min(factor, Add(*(_term(grouped(part)) for part in best)), key=lambda form: len(text(form)))


def _term(part: Expr) -> Expr:
    """A part of a sum, with no brackets around it if only a minus sign needs them."""
    number, rest = part.as_coeff_Mul()
    return _negated(rest) if number == -1 and rest.is_Add else part


@cache
def grouped(expression: Expr) -> Expr:
    """The factored form, with the terms of each factor grouped."""
    product = factored(expression)
    return times(product.coefficient, *(_regrouped(f) ** k for f, k in product.factors.items()))


def _divided_through(product: Expr) -> Iterator[Expr]:
    """The product with a divisor taken into its one sum: r·(1 − x/K) for r·(K − x)/K."""
    number, factors = product.as_coeff_mul()
    sums, divisors = [f for f in factors if f.is_Add], [f for f in factors if f.is_Pow and f.exp < 0]
    if len(sums) == 1 and len(sums[0].args) <= MAX_DIVIDED and divisors:
        for taken in dict.fromkeys([*((divisor,) for divisor in divisors), tuple(divisors)]):
            terms = (_term(grouped(times(term, *taken))) for term in sums[0].args)
            yield times(number, Add(*terms), *(f for f in factors if f not in (sums[0], *taken)))


@cache
def tidy(expression: Expr) -> Expr:
    """The shorter of the factored form and the form as given, in which each part is tidied in turn."""
    if expression.is_Atom:
        return expression
    parts = list(map(tidy, expression.args))
    if expression.is_Add:
        forms = [Add(*map(_term, parts))]
    else:
        forms = [times(*parts) if expression.is_Mul else expression.func(*parts)]
    with suppress(TooLarge, ZeroDivisionError):
        forms = [grouped(expression), *forms, *_divided_through(grouped(expression))]
    return min(forms, key=lambda form: len(text(form)))


def spelt(expression: Expr, levels: dict[Symbol, Expr] | None = None) -> Expr:
    """A tidy expression with its kernels written out, and with `levels` replaced. It is only for `text`."""
    if expression in KERNELS:
        function, arguments = KERNELS[expression]
        return Function(function)(*(spelt(tidy(argument), levels) for argument in arguments))
    if expression.is_Atom:
        return (levels or {}).get(expression, expression)
    parts = [spelt(part, levels) for part in expression.args]
    if expression.is_Pow and parts[0].is_Mul:
        return times(*(factor ** parts[1] for factor in parts[0].args))
    return times(*parts) if expression.is_Mul else expression.func(*parts)


def written(expression: Expr) -> str:
    return text(tidy(expression))


def _order(factor: Expr) -> tuple[int, int, str]:
    base = factor.as_base_exp()[0]
    if base.is_Symbol and base not in KERNELS:
        return 0, place(base), base.name
    return 1 if base.is_Add else 2, len(text(base)), text(base)


def _operand(expression: Expr) -> str:
    """In brackets, unless it is a name, a whole number or a call."""
    words = text(expression)
    whole = spelt(expression) if expression in KERNELS else expression
    is_power = whole.is_Function and whole.func.__name__ == "pow" and whole.args[1] != S.Half
    is_bare = whole.is_Symbol or (whole.is_Integer and whole >= 0) or (whole.is_Function and not is_power)
    return words if is_bare else f"({words})"


def _call(function: str, arguments: Sequence[Expr]) -> str:
    if function == "pow":
        base, power = arguments
        return f"sqrt({text(base)})" if power == S.Half else f"{_operand(base)}^{_operand(power)}"
    if function in _SIGNS:
        return f"({text(arguments[0])} {_SIGNS[function]} {text(arguments[1])})"
    name = "if" if function == "where" else function
    return f"{name}({', '.join(map(text, arguments))})" if arguments else name


def _product(expression: Expr) -> str:
    number, factors = expression.as_coeff_mul()
    above, below = [str(abs(number.p))] * (abs(number.p) != 1), [str(number.q)] * (number.q != 1)
    for base, power in (factor.as_base_exp() for factor in sorted(factors, key=_order)):
        whole = spelt(base) if base in KERNELS else base
        if power < 0 and whole.is_Function and whole.func.__name__ == "exp":
            above.append(f"exp({text(times(power, whole.args[0]))})")
        elif abs(power) != 1:
            (above if power > 0 else below).append(f"{_operand(base)}^{abs(power)}")
        else:
            (above if power > 0 else below).append(text(base) if whole.is_Function else _operand(base))
    divisor = "" if not below else f"/{below[0]}" if len(below) == 1 else f"/({'*'.join(below)})"
    return "-" * bool(number < 0) + ("*".join(above) or "1") + divisor


@cache
def text(expression: Expr) -> str:
    """An expression as it stands. A sum has its gains first, and the shorter terms before the longer."""
    if expression in KERNELS:
        return text(spelt(expression))
    if expression.is_Function:
        return _call(expression.func.__name__, expression.args)
    if expression.is_Atom:
        return str(expression.name if expression.is_Symbol else expression)
    if not expression.is_Add:
        signed = _signed(expression)
        return text(signed) if signed.is_Add else _product(signed)
    # Within a sum, a product keeps its minus sign in front.
    terms = {
        text(t) if t.is_Atom or t.is_Function else _product(t): t for t in map(_leading_plus, expression.args)
    }
    first, *rest = sorted(terms, key=lambda t: ("sqrt(" in t, t[0] == "-", *_complexity(terms[t]), t))
    if first[0] == "-" and "sqrt(" in rest[-1] and rest[-1][0] != "-":
        first, rest = rest[-1], [first, *rest[:-1]]
    return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest)


def _complexity(term: Expr) -> tuple[int, list[int]]:
    return len(term.free_symbols), sorted(map(place, term.free_symbols))


def oriented(expression: Expr, usual_sign: Callable[[Expr], int]) -> Expr:
    """With each difference in a product turned to be positive or, if that is open, simplest term first."""
    if expression.is_Add:
        return Add(*(_term(oriented(term, usual_sign)) for term in expression.args))
    if not (expression.is_Mul or expression.is_Pow):
        return expression
    (number, factors), parts = expression.as_coeff_mul(), []
    for base, power in (factor.as_base_exp() for factor in factors):
        if base.is_Add:
            sign = usual_sign(base) or 1 - 2 * is_negative(min(base.args, key=_complexity))
            base, number = (
                oriented(base if sign > 0 else _negated(base), usual_sign),
                number * S(sign) ** power,
            )
        parts.append(base**power)
    return times(number, *parts)


def _leading_plus(term: Expr) -> Expr:
    """The term with the minus sign taken out of each sum that has only losses."""
    number, factors = term.as_coeff_mul()
    pairs = [factor.as_base_exp() for factor in factors]
    flips = [base.is_Add and all(map(is_negative, base.args)) for base, _ in pairs]
    if not any(flips):
        return term
    parts = (
        times((-1) ** k, _negated(b) ** k) if flip else b**k
        for (b, k), flip in zip(pairs, flips, strict=True)
    )
    return times(number, *parts)
