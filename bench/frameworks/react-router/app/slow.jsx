import { Suspense } from 'react'
import { Await } from 'react-router'
import { late } from '../shared/late.js'

export const loader = () => ({ text: late() })

export default function Slow({ loaderData }) {
  return (
    <main>
      <Suspense fallback="Sent early">
        <Await resolve={loaderData.text}>{(text) => <p>{text}</p>}</Await>
      </Suspense>
    </main>
  )
}
