from krylith.mat.csr import CSR

class Rows:
    def assemble(
        self, expected: int, limit: int | None = None, ordered: bool = True
    ) -> CSR | None: ...

def require_indexable(entries: int) -> None: ...
