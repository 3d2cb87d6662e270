"""Users' labels as C identifiers, and as text that cannot leave a comment."""

from __future__ import annotations

import re
import unicodedata

_LONGEST = 40
# Keywords of C and of C++, whose programs include the header too, and lower-case macros.
_RESERVED = re.compile(
    "alignas|alignof|and|and_eq|asm|assert|auto|bitand|bitor|bool|break|case|catch|char|class|"
    "co_await|co_return|co_yield|compl|complex|concept|const|const_cast|consteval|constexpr|"
    "constinit|continue|decltype|default|delete|do|double|dynamic_cast|else|enum|errno|explicit|"
    "export|extern|false|float|for|friend|goto|i386|if|imaginary|inline|int|linux|long|mutable|"
    "namespace|new|noexcept|noreturn|not|not_eq|nullptr|operator|or|or_eq|private|protected|"
    "public|register|reinterpret_cast|requires|restrict|return|short|signed|sizeof|static|"
    "static_assert|static_cast|stderr|stdin|stdout|struct|switch|template|this|thread_local|throw|"
    "true|try|typedef|typeid|typename|typeof|typeof_unqual|union|unix|unsigned|using|virtual|void|"
    r"volatile|while|xor|xor_eq|sp(_\w*)?|\d\w*"
)


def identifier(label: str) -> str:
    """In lower case, so that no two differ once they are a macro's name."""
    letters = unicodedata.normalize("NFKD", label.casefold()).encode("ascii", "ignore").decode()
    name = "_".join(re.findall("[a-z0-9]+", letters.lower()))[-_LONGEST:].strip("_") or "unnamed"
    name = f"{name}_x" if name.endswith("_t") else name  # As the names of types do.
    return f"the_{name}" if _RESERVED.fullmatch(name) else name


def comment(text: str) -> str:
    """One line, without what ends or nests a comment, splices lines or forms a trigraph."""
    text = "".join(each if each.isprintable() else " " for each in text)
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)|(?<=\\)$", " ", text)


class Names:
    """One of C's name spaces."""

    def __init__(self, *taken: str) -> None:
        self._taken = set(taken)

    def new(self, label: str, role: str = "") -> str:
        stem = "_".join(filter(None, (label and identifier(label), role))) or "unnamed"
        name, number = stem, 1
        while name in self._taken:
            number += 1
            name = f"{stem}_{number}"
        self._taken.add(name)
        return name
