"""The XML of a workbook around its rows, as ECMA-376 has it."""

from collections.abc import Sequence

XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
SHEET = "xl/worksheets/sheet1.xml"
#: A cell's style is `fill * len(FORMATS) + format`. Fill 0 is none, and the `FILLS` start at 1.
FORMATS = {"general": 0, "text": 49, "whole": 1, "date": 164, "moment": 165}
FILLS = ("FFF2B3", "CFE8FF", "D5F0D0", "FFDCC2", "E6DAF7", "FFD6E0")
HEADER_FILL = len(FILLS) + 1

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_OFFICE = f"{_SCHEMAS}/officeDocument/2006"
_MEDIA = "application/vnd.openxmlformats-"


def sheet(last_column: str, last_row: int, widths: Sequence[int]) -> tuple[str, str]:
    """What comes before and after the rows."""
    cells = f"A1:{last_column}{last_row}"
    columns = "".join(
        f'<col min="{n}" max="{n}" width="{width}" customWidth="1"/>'
        for n, width in enumerate(widths, 1)
    )
    return (
        f'<worksheet {_MAIN}><dimension ref="{cells}"/><sheetViews>'
        '<sheetView tabSelected="1" workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
        '<selection pane="bottomLeft"/></sheetView></sheetViews>'
        f'<sheetFormatPr defaultRowHeight="15"/><cols>{columns}</cols><sheetData>',
        f'</sheetData><autoFilter ref="{cells}"/><ignoredErrors>'
        f'<ignoredError sqref="{cells}" numberStoredAsText="1"/></ignoredErrors></worksheet>',
    )


def parts(last_column: str, last_row: int, version: int) -> dict[str, str]:
    """Every file of the archive but the sheet."""
    kinds = {
        "xl/workbook.xml": "spreadsheetml.sheet.main",
        SHEET: "spreadsheetml.worksheet",
        "xl/styles.xml": "spreadsheetml.styles",
        "docProps/custom.xml": "custom-properties",
    }
    overrides = "".join(
        f'<Override PartName="/{name}" ContentType="{_MEDIA}officedocument.{kind}+xml"/>'
        for name, kind in kinds.items()
    )
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
            f'<Default Extension="rels" ContentType="{_MEDIA}package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>'
        ),
        "_rels/.rels": _relationships(
            {"officeDocument": "xl/workbook.xml", "custom-properties": "docProps/custom.xml"}
        ),
        "xl/_rels/workbook.xml.rels": _relationships(
            {"worksheet": SHEET.removeprefix("xl/"), "styles": "styles.xml"}
        ),
        "xl/workbook.xml": (
            f'<workbook {_MAIN} xmlns:r="{_OFFICE}/relationships">'
            "<bookViews><workbookView/></bookViews>"
            '<sheets><sheet name="Sheet1" sheetId="1" r:id="rId1"/></sheets><definedNames>'
            '<definedName name="_xlnm._FilterDatabase" localSheetId="0" hidden="1">'
            f"Sheet1!$A$1:${last_column}${last_row}</definedName></definedNames></workbook>"
        ),
        "xl/styles.xml": _styles(),
        "docProps/custom.xml": (
            f'<Properties xmlns="{_OFFICE}/custom-properties" xmlns:vt="{_OFFICE}/docPropsVTypes">'
            '<property fmtid="{D5CDD505-2E9C-101B-9397-08002B2CF9AE}" pid="2" '
            f'name="faster_polars.format_version"><vt:i4>{version}</vt:i4></property></Properties>'
        ),
    }


def _relationships(targets: dict[str, str]) -> str:
    listed = "".join(
        f'<Relationship Id="rId{n}" Type="{_OFFICE}/relationships/{kind}" Target="{target}"/>'
        for n, (kind, target) in enumerate(targets.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{listed}</Relationships>'


def _styles() -> str:
    font = '<sz val="11"/><name val="Calibri"/><family val="2"/>'
    # Excel reserves the first two fills.
    fills = [f'<fill><patternFill patternType="{each}"/></fill>' for each in ("none", "gray125")]
    fills += [
        f'<fill><patternFill patternType="solid"><fgColor rgb="FF{colour}"/>'
        '<bgColor indexed="64"/></patternFill></fill>'
        for colour in (*FILLS, "D9D9D9")
    ]
    styles = [
        f'<xf numFmtId="{format}" fontId="{int(fill == HEADER_FILL)}" fillId="{fill and fill + 1}" '
        'borderId="0" xfId="0" applyNumberFormat="1" applyFont="1" applyFill="1"/>'
        for fill in range(HEADER_FILL + 1)
        for format in FORMATS.values()
    ]
    dates = {FORMATS["date"]: r"yyyy\-mm\-dd", FORMATS["moment"]: r"yyyy\-mm\-dd\ hh:mm:ss"}
    lists = {
        "numFmts": [f'<numFmt numFmtId="{n}" formatCode="{code}"/>' for n, code in dates.items()],
        "fonts": [f"<font>{font}</font>", f"<font><b/>{font}</font>"],
        "fills": fills,
        "borders": ["<border><left/><right/><top/><bottom/><diagonal/></border>"],
        "cellStyleXfs": ['<xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>'],
        "cellXfs": styles,
        "cellStyles": ['<cellStyle name="Normal" xfId="0" builtinId="0"/>'],
    }
    listed = "".join(
        f'<{tag} count="{len(items)}">{"".join(items)}</{tag}>' for tag, items in lists.items()
    )
    return f"<styleSheet {_MAIN}>{listed}</styleSheet>"
