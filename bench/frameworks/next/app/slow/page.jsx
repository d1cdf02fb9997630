import { Suspense } from 'react'
import { late } from '../../shared/late.js'

export const dynamic = 'force-dynamic'

async function Late() {
  return <p>{await late()}</p>
}

export default function Slow() {
  return (
    <Suspense fallback="Sent early">
      <Late />
    </Suspense>
  )
}
