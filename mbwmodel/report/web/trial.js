// One trial.

import { old } from "mbw/old";

/** @param {{address: import("mbw/address").Address}} props */
export const Trial = ({ address }) => old(`test=${encodeURIComponent(address.test ?? "")}`)();
