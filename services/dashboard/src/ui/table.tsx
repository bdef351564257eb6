import type { ReactNode } from "react";

export interface Column<Row> {
  header: string;
  cell(row: Row): ReactNode;
  align?: "end";
  /** A CSS width. "1%" fits the column to its content. */
  width?: string;
  /** The header is for screen readers only. */
  unlabelled?: boolean;
}

interface TableProps<Row> {
  label: string;
  rows: Row[];
  rowKey(row: Row): string;
  columns: Column<Row>[];
}

/** On a narrow screen each row becomes a block of labelled values. */
export function Table<Row>({ label, rows, rowKey, columns }: TableProps<Row>) {
  return (
    <table className="table" aria-label={label}>
      <thead>
        <tr>
          {columns.map(({ header, align, width, unlabelled }) => (
            <th key={header} scope="col" className={align} style={{ width }}>
              <span className={unlabelled ? "unseen" : undefined}>{header}</span>
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={rowKey(row)}>
            {columns.map(({ header, align, cell, unlabelled }) => (
              <td key={header} className={align} data-label={unlabelled ? "" : header}>
                <div>{cell(row)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
