// Cloudflare's list prices in US dollars, as of December 2026, before the plan's monthly allowances.
import type { InstanceSize } from "./stats.ts";

const MEMORY_PER_GIB_SECOND = 0.000_002_5;
const DISK_PER_GB_SECOND = 0.000_000_07;
const CPU_PER_VCPU_SECOND = 0.000_02;
const OBJECT_PER_GB_SECOND = 12.5 / 1_000_000;
const OBJECT_MEMORY_GB = 0.128;
const SECONDS_PER_HOUR = 3600;

export const INSTANCE_TYPES = {
  lite: { vcpu: 1 / 16, memoryMib: 256, diskMb: 2000 },
  basic: { vcpu: 1 / 4, memoryMib: 1024, diskMb: 4000 },
  "standard-1": { vcpu: 1 / 2, memoryMib: 4096, diskMb: 8000 },
  "standard-2": { vcpu: 1, memoryMib: 6144, diskMb: 12_000 },
  "standard-3": { vcpu: 2, memoryMib: 8192, diskMb: 16_000 },
  "standard-4": { vcpu: 4, memoryMib: 12_288, diskMb: 20_000 },
} as const satisfies Record<string, Exclude<InstanceSize, string>>;

export type InstanceType = keyof typeof INSTANCE_TYPES;

const SIZES = new Map(
  Object.entries({ ...INSTANCE_TYPES, dev: INSTANCE_TYPES.lite, standard: INSTANCE_TYPES["standard-1"] }),
);

/** An awake Durable Object. Each container has one, and so has a fleet that is not at zero. */
export const OBJECT_PRICE_PER_HOUR = OBJECT_PER_GB_SECOND * OBJECT_MEMORY_GB * SECONDS_PER_HOUR;

export interface HourlyPrice {
  /** Memory and disk, which are billed for as long as the container runs. */
  provisioned: number;
  /** CPU at full use. It is billed as used, so an idle container pays none of this. */
  cpu: number;
}

/** One container for an hour, without its object. No size means `lite`; an unknown name has no price. */
export function instancePrice(instance: InstanceSize | null): HourlyPrice | undefined {
  const size = typeof instance === "string" ? SIZES.get(instance) : (instance ?? INSTANCE_TYPES.lite);
  if (size === undefined) return undefined;
  const perSecond =
    (size.memoryMib / 1024) * MEMORY_PER_GIB_SECOND + (size.diskMb / 1000) * DISK_PER_GB_SECOND;
  return {
    provisioned: perSecond * SECONDS_PER_HOUR,
    cpu: size.vcpu * CPU_PER_VCPU_SECOND * SECONDS_PER_HOUR,
  };
}
