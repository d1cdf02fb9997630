'use client'
import { lazy, Suspense, useEffect, useState } from 'react'
import { due } from './due.js'

const Docs = lazy(() => import('./Docs.jsx'))

export default function App() {
  const [count, setCount] = useState(0)
  const [isLive, setLive] = useState(false)
  useEffect(() => setLive(true), [])
  return (
    <main>
      <h1>First release</h1>
      <button onClick={() => setCount(count + 1)}>Count: {count}</button>
      <p>Due on {due(count)}</p>
      <Suspense>{isLive && <Docs />}</Suspense>
    </main>
  )
}
