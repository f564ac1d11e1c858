"""Tables of KOIs, transit times and stars."""

from fastmes.io.catalogues.lookup import Catalogues

__all__ = ["Catalogues"]
