// The place Results: the visits, one subject, the sheet, or one trial.

import { Notice } from "mbw/parts";
import { entriesOf } from "mbw/results/entries";
import { List } from "mbw/results/list";
import { Sheet } from "mbw/results/sheet";
import { Subject } from "mbw/results/subject";
import { study, visitKey } from "mbw/store";
import { Trial } from "mbw/trial";
import { html } from "mbw/view";
import { useMemo } from "preact/hooks";

/** @param {{address: import("mbw/address").Address}} props */
export function Results({ address }) {
  const rows = study.use();
  const entries = useMemo(() => entriesOf(rows), [rows]);
  if (address.test) return html`<${Trial} address=${address} />`;
  if (!address.subject) return html`<${List} entries=${entries} address=${address} />`;
  const own = entries.filter(({ visit }) => visit?.subject === address.subject);
  const named = own.find(({ visit }) => visit?.visit === (address.visit ?? ""));
  const open = named ?? (address.visit ? undefined : own.at(-1));
  if (!open?.visit) {
    return html`<${Notice}>The study has no such visit.<//>
      <${List} entries=${entries} address=${{ place: address.place }} />`;
  }
  const visits = own.map(({ visit }) => visit);
  return html`<${address.sheet ? Sheet : Subject} key=${visitKey(open.visit)} ...${{ ...open, visits, address }} />`;
}
