ODD_NAMES = [
    "<img src=x onerror=alert(1)>",
    "</script>",
    "<!--",
    "__proto__",
    "constructor",
    "a \"b\" 'c'",
    "$x^$",
    "Zürich &amp; \\u003c",
]
