"""The report as a Word document, with text and tables that can be edited.

It is made from `report.html`, so the two have the same content, for a run or a study of any release.
"""

import base64
import io
import re
from pathlib import Path
from typing import Any

from rtsim.io.faults import Fault
from rtsim.results.reading import Results

PAGE, MARGIN, TALLEST = (210, 297), 20, 215  # mm: A4, and the height of a figure that leaves room for its caption
FILLS = {"met": "EEF7EF", "missed": "FDE7E4", "flagged": "FDE7E4", "undecided": "FFF6DD", "warning": "FFF6DD"}
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
ON_SCREEN_ONLY = "//script | //style | //*[contains(concat(' ', @class, ' '), ' screen ')]"


def write_word(results: Results, path: Path) -> None:
    from lxml import html

    if not (source := results.path / "report.html").is_file():
        raise Fault("", f"{results.path} has no report.html to take it from; run the case again without --no-report")
    text = NOT_IN_XML.sub("\ufffd", source.read_text("utf-8", "replace"))
    page: Any = html.document_fromstring(text or "<p>", html.HTMLParser(huge_tree=True))
    if not page.xpath("//h1") or not text.rstrip().endswith("</html>"):
        raise Fault("", f"{source} is damaged; run the case again")
    for element in page.xpath(ON_SCREEN_ONLY):
        element.drop_tree()
    writer = _Writer(page.xpath("//h1")[0].text_content(), results.summary["version"])
    writer.add(page.body)
    writer.document.save(str(path))


def _xml(tag: str, **attributes: str) -> Any:
    """Return a new WordprocessingML element."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(f"w:{tag}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def _shading(element: Any) -> list[Any]:
    """Return a list with the Word shading for an HTML element's class, or an empty list if it has none."""
    return [_xml("shd", val="clear", color="auto", fill=FILLS[one]) for one in element.classes if one in FILLS][:1]


class _Writer:
    """The builder of a Word document from the HTML elements of a report."""

    def __init__(self, title: str, version: str) -> None:
        from docx import Document
        from docx.enum.style import WD_STYLE_TYPE
        from docx.shared import Mm, Pt

        self.document: Any = Document()
        self._marks = 0
        about, [section], styles = self.document.core_properties, self.document.sections, self.document.styles
        about.title, about.author, about.comments = title[:255], "", f"Computed by rtsim {version}"
        section.page_width, section.page_height = map(Mm, PAGE)
        section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Mm(MARGIN)
        section.footer.paragraphs[0].alignment = 1
        section.footer.paragraphs[0]._p.append(_xml("fldSimple", instr="PAGE"))
        styles["Normal"].font.name, styles["Normal"].font.size = "Arial", Pt(10)
        styles["Normal"].paragraph_format.space_after = Pt(6)
        styles["Caption"].paragraph_format.space_before = Pt(8)
        for name in ("Table Text", "Table Number", "Table Heading", "Table Number Heading", "Case File"):
            style = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            style.base_style, style.font.size, style.font.bold = styles["Normal"], Pt(7.5), "Heading" in name
            style.paragraph_format.space_after, style.paragraph_format.alignment = Pt(0), 2 * ("Number" in name)
        styles["Case File"].font.name = "Consolas"
        self._style_ids = {style.name: style.style_id for style in styles}

    def add(self, parent: Any) -> None:
        """Convert the children of an HTML element, and append them to the document."""
        for element in parent:
            text = element.text_content().strip() if element.tag in ("h1", "h2", "summary", "p", "pre") else ""
            if element.tag in ("h1", "h2", "summary"):
                self._heading(text, element)
            elif element.tag in ("p", "pre"):
                paragraph = self.document.add_paragraph(text, "Case File" if element.tag == "pre" else None)
                paragraph._p.get_or_add_pPr().extend(_shading(element))
            elif element.tag == "a":  # an entry in the table of contents
                self._link(element)
            elif element.tag == "figure":
                self._figure(element)
            elif element.tag == "table":
                self._table(element)
            else:
                self.add(element)

    def _heading(self, text: str, element: Any) -> None:
        heading = self.document.add_heading(text, 0 if element.tag == "h1" else 1)._p
        if name := element.get("id"):
            self._marks += 1
            heading.insert(1, _xml("bookmarkStart", id=str(self._marks), name=name))
            heading.append(_xml("bookmarkEnd", id=str(self._marks)))

    def _link(self, element: Any) -> None:
        paragraph = self.document.add_paragraph(style="List Number")
        link = _xml("hyperlink", anchor=element.get("href", "").removeprefix("#"))
        link.append(paragraph.add_run(element.text_content())._r)
        paragraph._p.append(link)

    def _figure(self, element: Any) -> None:
        from docx.shared import Mm

        image, paragraph = element.find(".//img"), self.document.add_paragraph()
        data = io.BytesIO(base64.b64decode(image.get("src").partition(",")[2]))
        shape = paragraph.add_run().add_picture(data, width=Mm(PAGE[0] - 2 * MARGIN))
        if shape.height > Mm(TALLEST):
            shape.width, shape.height = round(shape.width * Mm(TALLEST) / shape.height), Mm(TALLEST)
        shape._inline.docPr.set("descr", image.get("alt", ""))
        paragraph.paragraph_format.keep_with_next = True
        self.document.add_paragraph(element.find("figcaption").text_content().strip(), "Caption")

    def _table(self, element: Any) -> None:
        from docx.shared import Mm

        if (caption := element.find("caption")) is not None:
            self.document.add_paragraph(caption.text_content(), "Caption").paragraph_format.keep_with_next = True
        if not (rows := element.findall(".//tr")):
            return
        texts = [[cell.text_content() for cell in row] for row in rows]
        table = self.document.add_table(0, max(map(len, texts)), "Table Grid")
        table.autofit = False
        # A column's width is in proportion to its longest word, with a little more if it has long cells.
        needs = [
            min(max(len(word) for text in own for word in [*text.split(), "--"]), 24)
            + 4
            + min(max(map(len, own)), 120) / 4
            for own in zip(*texts, strict=False)
        ]
        for column, need in zip(table.columns, needs, strict=False):
            column.width = Mm((PAGE[0] - 2 * MARGIN) * need / sum(needs))
        for row, own in zip(rows, texts, strict=True):
            added = table.add_row()._tr
            added.get_or_add_trPr().append(_xml("cantSplit"))
            added.trPr.extend([_xml("tblHeader")] * (row.getparent().tag == "thead"))
            for target, cell, text in zip(added.tc_lst, row, own, strict=False):
                style = "Table" + " Number" * ("number" in cell.classes) + " Heading" * (cell.tag == "th")
                target.p_lst[0].style = self._style_ids.get(style, self._style_ids["Table Text"])
                target.p_lst[0].add_r().text = text
                target.get_or_add_tcPr().extend(_shading(row))
        self.document.add_paragraph(style="Table Text")
