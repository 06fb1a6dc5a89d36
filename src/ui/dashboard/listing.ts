// Which containers the table lists, in what order, and which one is selected.
import type { ContainerStats } from "../../protocol/stats.ts";
import { isUnhealthy } from "../containers.ts";

type Order = (a: ContainerStats, b: ContainerStats) => number;

const STATE_RANKS = ["draining", "stopping", "starting", "ready"];
const rankOf = (container: ContainerStats): number =>
  isUnhealthy(container) ? -1 : STATE_RANKS.indexOf(container.state);
const byText = (a: string, b: string): number => Number(a > b) - Number(a < b);

/** The sort orders. Each puts the most interesting containers first. */
const ORDERS = {
  id: (a, b) => a.id.length - b.id.length || byText(a.id, b.id),
  load: (a, b) => b.utilization - a.utilization,
  state: (a, b) => rankOf(a) - rankOf(b),
  age: (a, b) => b.createdAt - a.createdAt,
  version: (a, b) => byText(a.version, b.version),
  location: (a, b) => byText(a.location ?? "", b.location ?? ""),
} satisfies Record<string, Order>;

type SortKey = keyof typeof ORDERS;
const SORT_KEYS = Object.keys(ORDERS) as SortKey[];

function searchText(container: ContainerStats): string {
  const { id, state, version, location, session, labels } = container;
  const pairs = Object.entries(labels).map(([key, value]) => `${key}=${value}`);
  return [id, isUnhealthy(container) ? "unhealthy" : state, version, location, session, ...pairs]
    .join(" ")
    .toLowerCase();
}

export class Listing {
  sortKey: SortKey = "id";
  isReversed = false;
  filter = "";
  rows: ContainerStats[] = [];
  /** How many rows the screen had room for when it was last drawn. */
  pageSize = 1;
  #index = 0;
  #top = 0;

  get selected(): ContainerStats | undefined {
    return this.rows[this.#index];
  }

  /** The selection follows its container, and stays at its height if that has gone. */
  update(containers: ContainerStats[]): void {
    const id = this.selected?.id;
    const words = this.filter.toLowerCase().split(" ").filter(Boolean);
    this.rows = containers
      .filter((container) => words.every((word) => searchText(container).includes(word)))
      .sort((a, b) => (ORDERS[this.sortKey](a, b) || ORDERS.id(a, b)) * (this.isReversed ? -1 : 1));
    const found = this.rows.findIndex((container) => container.id === id);
    this.move(found === -1 ? 0 : found - this.#index);
  }

  move(step: number): void {
    this.#index = Math.max(0, Math.min(this.#index + step, this.rows.length - 1));
  }

  sortByNext(): void {
    this.sortKey = SORT_KEYS[(SORT_KEYS.indexOf(this.sortKey) + 1) % SORT_KEYS.length] ?? "id";
  }

  /** Scrolls no further than it takes to keep the selection in sight. */
  page(size: number): { first: number; rows: ContainerStats[] } {
    this.pageSize = size;
    const top = Math.min(Math.max(this.#top, this.#index - size + 1), this.#index, this.rows.length - size);
    this.#top = Math.max(0, top);
    return { first: this.#top, rows: this.rows.slice(this.#top, this.#top + size) };
  }
}
